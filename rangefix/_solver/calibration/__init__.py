"""Find and fit the corrections that the readings clearly call for. They are blocks in the same problem as positions."""
