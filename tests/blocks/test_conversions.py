"""Linear blocks to and from python-control and SciPy."""

import control
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import simblocks as sb


@pytest.mark.parametrize(
    "system",
    [
        control.tf([[[1], [1, 2]], [[3], [0]]], [[[1, 1], [1, 3, 5]], [[1], [1]]]),
        control.ss([[0.5]], [[1]], [[2]], [[1]], 0.1),
        control.tf([1], [1, 2, 3]),
    ],
)
def test_to_and_from_python_control(system):
    block = sb.StateSpace.from_system(system)
    assert_allclose(block.to_control()(0.3 + 2j), system(0.3 + 2j), atol=1e-14)
    assert block.to_control().dt == system.dt
    again = sb.StateSpace.from_system(block.to_scipy())
    assert (again.A.tolist(), again.dt) == (block.A.tolist(), block.dt)


def test_from_scipy_and_an_open_sample_time():
    for system in (signal.lti([2, 2], [1, 5, 6]), signal.lti([-1], [-2, -3], 2)):
        assert sb.StateSpace.from_system(system).to_control()(1j) == pytest.approx(
            (2 + 2j) / (5 + 5j)
        )
    with pytest.raises(sb.ModelError, match="sample time open"):
        sb.StateSpace.from_system(signal.dlti([1], [1, 0.5]))
    assert sb.StateSpace.from_system(control.tf([1], [1, 0.5], True), dt=0.2).dt == 0.2
