"""Every kind's derivatives against finite differences, and its distances against its predictions."""

import numpy as np
import pytest

from rangefix._solver.measurements import KINDS
from rangefix._solver.measurements.squared_range import SQUARED_RANGE

ROWS, STEP = 20, 1e-6
EVERY_KIND = pytest.mark.parametrize("kind", [*KINDS.values(), SQUARED_RANGE], ids=lambda kind: kind.name)


def arguments(kind, dimension):
    rng = np.random.default_rng(dimension)
    terms = {name: rng.uniform(0.8, 1.3, ROWS) for name in kind.terms}
    return rng.normal(0, 20, (dimension, ROWS)), rng.normal(0, 20, (dimension, ROWS)), terms


@EVERY_KIND
@pytest.mark.parametrize("dimension", [2, 3])
def test_derivatives(kind, dimension):
    dimension = 3 if kind.name == "elevation" else dimension
    start, end, terms = arguments(kind, dimension)
    found = kind.predict(start, end, terms)

    def difference(changed):
        return pytest.approx((changed(STEP).values - changed(-STEP).values) / (2 * STEP), rel=1e-5, abs=1e-6)

    for axis, unit in enumerate(np.eye(dimension)[:, :, None]):
        assert found.by_from[axis] == difference(lambda h, u=unit: kind.predict(start + h * u, end, terms))
        assert found.by_to[axis] == difference(lambda h, u=unit: kind.predict(start, end + h * u, terms))
    for name in kind.terms:
        expected = difference(lambda h, name=name: kind.predict(start, end, terms | {name: terms[name] + h}))
        assert np.broadcast_to(found.by_term[name], ROWS) == expected


@pytest.mark.parametrize("kind", [kind for kind in KINDS.values() if kind.distances], ids=lambda kind: kind.name)
def test_a_predicted_reading_stands_for_the_length(kind):
    start, end, terms = arguments(kind, 2)
    distances = kind.distances(kind.predict(start, end, terms).values, terms)
    assert distances == pytest.approx(np.linalg.norm(start - end, axis=0))


@pytest.mark.parametrize("kind", [kind for kind in KINDS.values() if kind.pseudoranges], ids=lambda kind: kind.name)
def test_a_reading_less_its_emission_stands_for_the_length(kind):
    start, end, terms = arguments(kind, 3)
    del terms["anchor_height_squared"]
    lengths = kind.pseudoranges(kind.predict(start, end, terms).values - terms["emission"], terms)
    assert lengths == pytest.approx(np.linalg.norm(start - end, axis=0))


@pytest.mark.parametrize("kind", [kind for kind in KINDS.values() if kind.directions], ids=lambda kind: kind.name)
def test_a_predicted_reading_stands_for_the_direction(kind):
    start, end, terms = arguments(kind, 2)
    directions = kind.directions(kind.predict(start, end, terms).values, terms)
    assert directions == pytest.approx((end - start) / np.linalg.norm(start - end, axis=0))
