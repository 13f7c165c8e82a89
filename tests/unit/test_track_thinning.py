import numpy as np
import pytest

from rangefix._outputs.paths import Path, thinned


def path_of(points, radii=None):
    return Path(np.arange(len(points)), np.array(points, float), np.ones(len(points)) if radii is None else radii)


def largest_stray(points, kept):
    """How far any point is from the step that replaces it, by sampling the step."""
    steps = np.searchsorted(kept, np.arange(len(points)), "right").clip(max=len(kept) - 1)
    samples = np.linspace(points[kept[steps - 1]], points[kept[steps]], 300)
    return np.linalg.norm(samples - points, axis=2).min(axis=0).max()


@pytest.mark.parametrize("seed", range(8))
def test_a_thinned_line_stays_within_the_tolerance(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(0, 0.01, (rng.integers(50, 700), 2 + seed % 2)).cumsum(axis=0).cumsum(axis=0)
    points[rng.integers(len(points))] += 3
    [kept] = thinned([path_of(points)], 10_000, 0.5)
    assert len(kept) < len(points) / 2
    assert largest_stray(points, kept) <= 0.5


def test_the_points_go_to_the_paths_that_need_them():
    turns = np.linspace(0, 60, 5000)
    paths = [path_of(np.column_stack([turns, wave * np.sin(turns)])) for wave in (0, 1)]
    straight, winding = thinned(paths, 300)
    assert straight.tolist() == [0, 4999]
    assert 290 < len(winding) <= 302


def test_the_ends_of_an_ambiguous_stretch_are_kept():
    radii = np.where(np.isin(np.arange(20), [5, 6, 7, 8]), np.nan, 1)
    assert thinned([path_of([[x, 0] for x in range(20)], radii)], 100, 0.1)[0].tolist() == [0, 4, 5, 8, 9, 19]


@pytest.mark.parametrize("count", [1, 2, 3, 9])
def test_a_tag_that_stands_still_keeps_its_ends(count):
    assert thinned([path_of([[1, 1]] * count)], 100)[0].tolist() == sorted({0, count - 1})
