"""A solution and its verdict as the parts of a Result, in the caller's ids, units and frame."""
