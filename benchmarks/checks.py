"""How the benchmarks of the service end."""


def report(checks):
    """Print each figure, with whether it holds. Gives the exit status."""
    for figure, holds in checks.items():
        print("ok   " if holds else "SHORT", figure)
    return 0 if all(checks.values()) else 1
