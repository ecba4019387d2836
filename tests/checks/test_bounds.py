import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simblocks as sb
from simblocks.checks import Converges, InEllipsoid, InPolyhedron, NeverSaturates, PeakNorm, Within

RINGING = sb.Diagram(r=sb.Step(), y=sb.TransferFunction([100], [1, 4, 100])("r"))
PEAK, PEAK_TIME = 1.5266205993, 0.3206374575


def judge(diagram, check, t_end=10.0, **options):
    return sb.simulate(diagram, t_end, checks=[check], **options).verdicts[0]


def circle(radius=1.0):
    """x is radius times (cos t, -sin t)."""
    spin = sb.StateSpace([[0, 1], [-1, 0]], [[0], [0]], x0=[radius, 0])
    return sb.Diagram(u=sb.Constant(0), x=spin("u"))


@pytest.mark.parametrize(("method", "error"), [("exact", 1e-9), ("rk", 1e-6)])
def test_a_peak_between_the_samples_fails(method, error):
    run = sb.simulate(RINGING, 5, output_dt=1, checks=[Within("y", 0, 1.5)], method=method)
    (verdict,) = run.verdicts
    assert run["y"].max() < 1.5
    assert not verdict.passed
    assert verdict.margin == pytest.approx(1.5 - PEAK, abs=error)
    assert verdict.time == pytest.approx(PEAK_TIME, abs=error)


@pytest.mark.parametrize("radius", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    "check",
    [
        lambda size: Within("x", -size, size),
        lambda size: NeverSaturates("x", -size, size),
        lambda size: InPolyhedron("x", [[0.6, 0.8]], [size]),
        lambda size: InEllipsoid("x", np.eye(2), size**2),
        lambda size: PeakNorm("x", size),
    ],
)
def test_riding_a_limit_passes_and_a_sliver_beyond_it_fails(check, radius):
    riding = judge(circle(radius), check(radius), 100)
    assert riding.passed
    assert riding.margin >= 0
    beyond = judge(circle(radius), check(radius * (1 - 1e-10)), 100)
    assert not beyond.passed
    assert beyond.margin < 0


@pytest.mark.parametrize("amplitude", [3, 30])
def test_a_saturated_signal_is_within_its_limits_late_in_a_run(amplitude):
    loop = sb.Diagram(v=sb.Sine(amplitude, 2), u=sb.Saturation(-1, 0)("v"))
    assert judge(loop, Within("u", -1, 0), 1000).passed
    assert not judge(loop, Within("u", -1 + 1e-11 * amplitude, 0), 1000).passed


def test_a_verdict_that_holds_nan_equals_its_copy():
    verdict = judge(RINGING, PeakNorm("y", 2, start=11))
    assert len({verdict, pickle.loads(pickle.dumps(verdict))}) == 1
    assert verdict != judge(RINGING, PeakNorm("y", 2))


def test_a_large_entry_does_not_excuse_a_small_one():
    loop = sb.Diagram(y=sb.Constant([1e12 * (1 + 1e-15), 1.00001e-6]))
    verdict = judge(loop, Within("y", upper=[1e12, 1e-6]))
    assert not verdict.passed
    assert verdict.margin == pytest.approx(-1e-11)
    assert (verdict.entry, verdict.value) == (1, pytest.approx(1.00001e-6))


def test_later_growth_does_not_excuse_an_early_dip():
    loop = sb.Diagram(u=sb.Constant(1), y=sb.StateSpace([[1]], [[1]], x0=[-1e-6])("u"))
    verdict = judge(loop, Within("y", lower=0), 50)
    assert (verdict.passed, verdict.time) == (False, 0)
    assert verdict.margin == pytest.approx(-1e-6)


def test_a_window_judges_only_its_part_and_must_lie_in_the_run():
    assert judge(RINGING, Within("y", 0.9, 1.1, start=2)).passed
    assert judge(RINGING, Within("y", upper=1.5, stop=0.25)).passed
    assert not judge(RINGING, Within("y", upper=1.5, start=0.3, stop=0.35)).passed
    for late in (Within("y", upper=2, start=11), Within("y", upper=2, stop=11)):
        verdict = judge(RINGING, late)
        assert not verdict.passed
        assert "the run ends at t = 10" in verdict.detail


def test_a_tolerance_lets_that_much_pass():
    assert judge(RINGING, Within("y", upper=1.5, tolerance=0.027)).passed
    assert not judge(RINGING, Within("y", upper=1.5, tolerance=0.026)).passed


def test_a_saturation_block_is_judged_by_its_input():
    def loop(limit):
        return sb.Diagram(v=sb.Sine(2), u=sb.Saturation(-3, limit)("v"))

    verdict = judge(loop(1.5), NeverSaturates("u"), 3)
    assert not verdict.passed
    assert (verdict.margin, verdict.time) == pytest.approx((-0.5, math.pi / 2))
    assert not judge(loop(1.5), NeverSaturates("u", -3, 1.5)).passed
    assert judge(loop(2.5), NeverSaturates("u")).margin == pytest.approx(0.5)
    inner = sb.Diagram(rig=sb.Subsystem(loop(1.5), output="u"))
    assert judge(inner, NeverSaturates("rig.u")).margin == pytest.approx(-0.5)
    with pytest.raises(sb.ModelError, match="not a Saturation block"):
        judge(loop(1.5), NeverSaturates("v"))


@given(st.floats(0.1, 3), st.floats(0.1, 6.1))
def test_margins_on_a_circle_match_geometry(size, angle):
    normal = np.array([math.cos(angle), -math.sin(angle)])
    checks = [InPolyhedron("x", normal, size), InEllipsoid("x", np.eye(2), size, -2 * normal)]
    plane, ball = sb.simulate(circle(), 6.2, checks=checks, record=[]).verdicts
    assert (plane.margin, plane.time) == pytest.approx((size - 1, angle), abs=1e-7)
    assert (ball.margin, ball.time) == pytest.approx((size - 9, angle), abs=1e-7)


def test_peak_norm_gives_the_peak():
    verdict = judge(RINGING, PeakNorm("y", 1e6))
    assert (1e6 - verdict.margin, verdict.time) == pytest.approx((PEAK, PEAK_TIME), abs=1e-9)


def test_convergence():
    lag = sb.Diagram(r=sb.Step(), y=sb.TransferFunction([1], [1, 1])("r"))
    verdict = judge(lag, Converges("y", 1))
    assert (verdict.margin, verdict.time) == pytest.approx((1e-3 - math.exp(-9), 9))
    assert not judge(lag, Converges("y", 1), 7).passed
    assert not judge(lag, Converges("y")).passed
    assert not judge(circle(), Converges("x")).passed
    assert judge(lag, Converges("y", 1, 0.1, by=2)).margin == pytest.approx(0.1 - math.exp(-2))
    assert "the run ends" in judge(lag, Converges("y", 1, by=20)).detail


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Within("x"), "could never fail"),
        (lambda: Within("x", 2, 1), "no value lies"),
        (lambda: Within("x", [0, 0, 0], 1), "lower has 3 entries, but 'x' has width 2"),
        (lambda: Within("x", math.nan, 1), "NaN"),
        (lambda: Within("x", 0, 1, start=2, stop=1), "before start"),
        (lambda: InPolyhedron("x", np.eye(3), [1, 1, 1]), "3 columns"),
        (lambda: InPolyhedron("x", np.eye(2), [1, 1, 1]), "2 rows"),
        (lambda: InEllipsoid("x", [[1, 0], [0, -1]]), "eigenvalue -1"),
        (lambda: InEllipsoid("x", [[1, 1], [0, 1]]), "symmetric"),
        (lambda: PeakNorm("x", -1), "above 0"),
        (lambda: Converges("x", [1, 2, 3]), "to has 3 entries"),
    ],
)
def test_bad_arguments_name_their_cause(make, words):
    with pytest.raises(sb.ModelError, match=words):
        judge(circle(), make())
