import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simblocks as sb
from simblocks.checks import Overshoot, RiseTime, SettlingTime, SteadyStateError

ALL = (Overshoot, RiseTime, SettlingTime)


def stepped(num, den, dt=None, **step):
    return sb.Diagram(r=sb.Step(**step), y=sb.TransferFunction(num, den, dt=dt)("r"))


def figures(diagram, t_end, output_dt=None, method="auto", **options):
    """Overshoot, rise time and settling time; NaN for one that was not judged."""
    checks = [kind("y", 1000, **options) for kind in ALL]
    run = sb.simulate(diagram, t_end, checks=checks, output_dt=output_dt, method=method)
    return np.array([1000 - verdict.margin for verdict in run.verdicts])


@pytest.mark.parametrize("method", ["exact", "rk"])
@pytest.mark.parametrize(("t_end", "output_dt"), [(10, 5), (20, 0.01), (30, 1), (100, None)])
def test_a_negative_lag_on_any_grid(t_end, output_dt, method):
    found = figures(stepped([-3], [2, 1]), t_end, output_dt, method)
    assert found == pytest.approx([0, 4.39445, 7.82405], abs=5e-6 if method == "exact" else 5e-5)


def test_no_overshoot_passes_a_limit_of_zero():
    assert sb.simulate(stepped([-3], [2, 1]), 20, checks=[Overshoot("y", 0)]).passed


def test_feedthrough_overshoots_at_once():
    (verdict,) = sb.simulate(stepped([3, 2], [1, 1]), 10, checks=[Overshoot("y", 40)]).verdicts
    assert not verdict.passed
    assert (verdict.margin, verdict.time) == pytest.approx((-10, 0))


def test_a_later_step_starts_from_the_value_before_it():
    loop = stepped([3, 2], [1, 1], time=40, before=5, after=4)
    assert figures(loop, 55, start=40) == pytest.approx([50, 0, math.log(25)])


def test_a_sampled_response():
    found = figures(stepped([0.2], [1, -0.8], dt=0.1), 3)
    assert found == pytest.approx([0, 1.0, 1.8])  # 0.8^k passes 0.9, 0.1, 0.02 at k = 1, 11, 18


@given(st.floats(0.1, 0.95), st.floats(0.5, 60), st.sampled_from([None, 1.0]))
def test_a_run_of_any_length_gives_the_true_figure_or_none(damping, t_end, final):
    t, turn = np.linspace(0, 60, 300_001), math.sqrt(1 - damping**2)
    y = 1 - np.exp(-damping * t) * np.sin(turn * t + math.acos(damping)) / turn
    true = [
        100 * math.exp(-math.pi * damping / turn),
        t[(y > 0.9).argmax()] - t[(y > 0.1).argmax()],
        t[np.abs(y - 1) > 0.02][-1],
    ]
    found = figures(stepped([1], [1, 2 * damping, 1]), t_end, final=final)
    assert np.where(np.isnan(found), true, found) == pytest.approx(true, abs=5e-4)
    assert t_end < 1.5 * max(true[2], math.pi / turn) or not np.isnan(found).any()


@pytest.mark.parametrize(
    ("num", "den", "t_end"),
    [
        ([1], [2, 1], 3),  # on its way
        ([1], [1, 0], 10),  # a ramp
        ([1], [1, 0, 1], 100),  # undamped
        ([1], [1, -0.1], 10),  # unstable
        ([900, 1], [1000, 1001, 1], 30),  # flat to the eye, with a tenth still to creep
    ],
)
def test_a_response_that_has_not_settled_is_not_judged(num, den, t_end):
    checks = [kind("y", 1000) for kind in (*ALL, SteadyStateError)]
    for verdict in sb.simulate(stepped(num, den), t_end, checks=checks).verdicts:
        assert not verdict.passed
        assert math.isnan(verdict.margin)
        assert "has not settled" in verdict.detail


def test_a_pause_inside_the_band_is_not_settling():
    # The response is in the band from 5.3 to 6.5, and for good from 8.08.
    assert math.isnan(figures(stepped([1], [1, 1, 1]), 6.3, final=1)[2])


def test_a_response_that_returns_to_its_start_has_no_step():
    (verdict,) = sb.simulate(stepped([1, 0], [1, 1]), 40, checks=[Overshoot("y", 5)]).verdicts
    assert not verdict.passed
    assert "no step" in verdict.detail


def test_a_rippling_response_states_its_doubt():
    loop = stepped([1], [1, 1])
    loop.update(n=sb.Pulse(0, 0.13, 2e-4, period=0.37), z=sb.Sum("++")("y", "n"))
    clear, close = sb.simulate(
        loop, 30, checks=[SettlingTime("z", 5), SettlingTime("z", math.log(50))]
    ).verdicts
    assert clear.passed
    assert "±" in clear.detail
    assert not close.passed
    assert "too close to call" in close.detail


def test_steady_state_error():
    checks = [SteadyStateError("y", limit, target=1) for limit in (0.25, 0.1)]
    loose, tight = sb.simulate(stepped([4], [1, 5]), 2, checks=checks).verdicts
    assert (loose.passed, tight.passed) == (True, False)
    assert (loose.margin, tight.margin) == pytest.approx((0.05, -0.1), abs=1e-9)


def test_bad_arguments_name_their_cause():
    with pytest.raises(sb.ModelError, match=r"y\[0\]"):
        sb.simulate(sb.Diagram(y=sb.Constant([1, 2])), 1, checks=[Overshoot("y", 5)])
    with pytest.raises(sb.ModelError, match="share of the step"):
        SettlingTime("y", 1, band=2)
    with pytest.raises(sb.ModelError, match="two rising shares"):
        RiseTime("y", 1, levels=[10, 90])
