"""The `auto` method: which moves to make where, and when to stop."""
