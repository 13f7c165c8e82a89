"""A solve leaves the caller's garbage collector as it was."""

import gc
from contextlib import suppress

import pytest

import rangefix
from rangefix._simulate import simulate_arrays


@pytest.mark.parametrize("is_enabled", [True, False])
@pytest.mark.parametrize("spoilt", [{}, {"measurements": "none"}])
def test_the_collector_is_left_as_it_was(is_enabled, spoilt):
    if not is_enabled:
        gc.disable()
    try:
        with suppress(rangefix.InvalidRequestError):
            rangefix.localize(simulate_arrays(5, 4).request() | spoilt)
        assert gc.isenabled() == is_enabled
    finally:
        gc.enable()
