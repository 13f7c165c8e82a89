"""The floor plans of simulated networks. Apart from the simulator, so that `--help` can list them without NumPy."""

# Rectangles (left, bottom, right, top) that do not overlap, within the unit square.
OUTLINES: dict[str, list[tuple[float, float, float, float]]] = {
    "square": [(0, 0, 1, 1)],
    "C": [(0, 0, 1, 0.3), (0, 0.3, 0.3, 0.7), (0, 0.7, 1, 1)],
    "ring": [(0, 0, 1, 0.25), (0, 0.25, 0.25, 0.75), (0.75, 0.25, 1, 0.75), (0, 0.75, 1, 1)],
    "L": [(0, 0, 1, 0.3), (0, 0.3, 0.3, 1)],
    "strip": [(0, 0, 1, 0.1)],
    "cross": [(0, 0.4, 1, 0.6), (0.4, 0, 0.6, 0.4), (0.4, 0.6, 0.6, 1)],
}
