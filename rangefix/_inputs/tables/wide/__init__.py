"""Wide tables, which have a row for each sensor or moment and columns for each anchor."""
