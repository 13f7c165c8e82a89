"""The compiled pieces of the noise estimate."""

import numpy as np
import pytest

from rangefix._solver.least_squares.length_noise import shape_by_length
from rangefix._solver.least_squares.scale import median_in_place
from rangefix._solver.resolution import resolution_of


@pytest.mark.parametrize("distinct", [1, 3, 10**6])
def test_the_median_is_the_lower_one_however_many_values_tie(distinct):
    rng = np.random.default_rng(distinct)
    for count in [*range(1, 40), 1001]:
        values = rng.integers(distinct, size=count).astype(float)
        for order in (values, np.sort(values), np.sort(values)[::-1]):
            assert median_in_place(order.copy()) == np.sort(values)[(count - 1) // 2]


@pytest.mark.parametrize(("decimals", "step"), [(1, 0.1), (2, 0.01), (3, 0.001), (12, 0), (0, 0)])
def test_rounding_is_found_unless_it_is_too_fine_to_matter_or_too_coarse_to_be_measured(decimals, step):
    ranges = np.random.default_rng(0).uniform(5, 25, 40).round(decimals)
    assert resolution_of(ranges, np.full(40, np.nan)) == pytest.approx(step)
    assert resolution_of(ranges, np.full(40, 0.1)) == 0


@pytest.mark.parametrize("seed", range(5))
def test_noise_grows_with_length_only_where_the_residuals_show_it(seed):
    rng, ones = np.random.default_rng(seed), np.ones(4000)
    lengths, errors = rng.uniform(2, 30, 4000), rng.normal(0, 0.1, 4000)
    assert (shape_by_length(lengths - errors, errors, ones, ones) == 1).all()
    errors *= lengths / 16
    shape = shape_by_length(lengths - errors, errors, ones, ones)
    assert np.median(shape / (lengths / 16)) == pytest.approx(1, abs=0.1)
    assert shape[lengths.argmax()] > 3 * shape[lengths.argmin()]
