import subprocess
import sys

import pytest

from rangefix import _edge


def test_every_name_at_the_edge_is_there():
    assert all(getattr(_edge, name) is not None for name in _edge._HOMES)
    assert not hasattr(_edge, "solve_network")


@pytest.mark.parametrize(
    ("statement", "too_heavy"),
    [
        ("import rangefix_service.cli", "numpy"),
        ("from rangefix import Client", "numpy"),
        ("import rangefix_service.api.server", "numba"),
    ],
)
def test_a_part_that_does_not_solve_does_not_load_the_solver(statement, too_heavy):
    program = f"{statement}; import sys; print({too_heavy!r} in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"
