"""How far a layout can be trusted."""
