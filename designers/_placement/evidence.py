"""Simulations that confirm the overshoot indices and the norms of a design."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

import simblocks as sb
from simblocks._errors import SimulationError
from simblocks._spec import Array
from simblocks.checks import Check, Verdict
from simblocks.checks._base import Judge

from .._design import Design
from .._norms import frequency_response
from .._verification import Trial
from .objectives import Channel, Term, closed_channel
from .peak import flow, peak

AGREEMENT = 1e-6
"""The relative difference that is allowed between a figure and its simulation."""


def _agrees(
    claim: str, found: float, claimed: float, time: float, signal: str, noise: float = 0.0
) -> Verdict:
    margin = AGREEMENT * claimed + noise - abs(found - claimed)
    detail = f"simulated {found:.8g}, claimed {claimed:.8g}"
    return Verdict(claim, bool(margin >= 0), margin, time, signal, detail)


def _noise(design: Design, channel: Channel) -> float:
    """What rounding leaves of a norm that is zero."""
    _, B, C, _ = closed_channel(design.plant, design.F, channel)
    duration = design._horizon() / (design.plant.dt or 1.0)
    return 1e-9 * float(np.linalg.norm(B) * np.linalg.norm(C)) * math.sqrt(duration)


def unit_states(count: int, n: int, rng: np.random.Generator) -> Array:
    """Random states of norm 1, one in each row."""
    states = rng.standard_normal((count, n))
    return states / np.linalg.norm(states, axis=1, keepdims=True)


def worst_state(design: Design, C: Array | None = None) -> tuple[float, Array]:
    """The peak of the norm of x, or of ``C x``, and the unit initial state that reaches it."""
    plant = design.plant
    A, discrete = plant.A - plant.B @ design.K, plant.dt is not None
    value, time = peak(A, discrete, C)
    M = flow(A, time if math.isfinite(time) else 1, discrete)
    return value, np.linalg.svd(M if C is None else C @ M)[2][0]


def of_overshoot(design: Design, rng: np.random.Generator) -> tuple[list[Verdict], list[Trial]]:
    """The order of the three indices, and the runs that test J_o from above and from below."""
    J_o, J_p, J_v = (design.metrics[name] for name in ("J_o", "J_p", "J_v"))
    margin = min(J_p * (1 + AGREEMENT) - J_o, J_v - J_p if J_p < math.inf else math.inf)
    detail = f"{J_o:.6g} <= {J_p:.6g} <= {J_v:.6g}"
    order = Verdict("J_o <= J_p <= J_v", margin >= 0, margin, 0.0, "", detail)
    bound, converges = design.claims

    def reaches(run: Any) -> list[Verdict]:
        verdict = run.verdicts[0]
        found = bound.limit - verdict.margin  # type: ignore[attr-defined]
        return [_agrees("The worst state reaches J_o", found, J_o, verdict.time, "x")]

    loop, t_end = design._loop(), design._horizon()
    worst = {"x": worst_state(design)[1][None]}
    others = {"x": unit_states(50, design.plant.n, rng)}
    return [order], [
        Trial(loop, t_end, (bound, converges), worst, judge=reaches),
        Trial(loop, t_end, (bound, converges), others),
    ]


def of_norms(design: Design, terms: Iterable[Term]) -> tuple[list[Verdict], list[Trial], int]:
    """Verdicts on the H2 norms, trials for the H-infinity norms, and the runs already made."""
    facts, trials, runs = [], [], 0
    for term in terms:
        if term.channel is not None and term.omega is None:
            facts.append(impulse_energy(design, term.channel, term.name, term.value))
            runs += term.channel[0].shape[1]
        elif term.channel is not None and term.omega is not None:
            trials.append(worst_sinusoid(design, term.channel, term.name, term.value, term.omega))
    return facts, trials, runs


class _Energy(Check):
    """Not a claim: its margin carries the integral of the squared norm."""

    def _judge(self, width: int) -> Judge:
        energy = 0.0
        while (curve := (yield)) is not None:
            energy += curve.quadratic(lambda z: np.einsum("...i,...i", z, z)).integral().sum()
        return Verdict("energy", True, float(energy), 0.0)


def impulse_energy(design: Design, channel: Channel, name: str, claimed: float) -> Verdict:
    """An impulse in a disturbance sets the state to its column of B1. Add the energies of z."""
    from simblocks._batches import simulate_from

    B1, C, _, D12 = channel
    loop, t_end = design._loop(), design._horizon()
    loop["from_x"], loop["from_u"] = sb.Gain(C)("x"), sb.Gain(D12)("v")
    loop["z"] = sb.Sum("++")("from_x", "from_u")
    runs = simulate_from(loop, t_end, {"x": B1.T}, checks=[_Energy("z")])
    energy = sum(math.inf if isinstance(r, SimulationError) else r.verdicts[0].margin for r in runs)
    found = math.sqrt(max(energy, 0.0) / (design.plant.dt or 1.0))
    return _agrees(
        f"The impulse energy gives {name}", found, claimed, t_end, "z", _noise(design, channel)
    )


def worst_sinusoid(
    design: Design, channel: Channel, name: str, claimed: float, omega: float
) -> Trial:
    """Drive the loop from rest at the worst frequency, in the worst direction v.

    Two copies take the real and the imaginary part of ``v exp(j omega t)``. Once the transient has
    gone, the norm of both outputs together is constant, and is the gain.
    """
    plant, dt = design.plant, design.plant.dt
    B1, C, D11, D12 = channel
    response = frequency_response(*closed_channel(plant, design.F, channel), omega, dt is not None)
    v = np.linalg.svd(response)[2][0].conj()
    at_once = math.isinf(omega)  # the gain is that of D11, which a step shows at t = 0
    speed = 0.0 if at_once else omega / (dt or 1.0)
    system = sb.StateSpace(plant.A, np.hstack([plant.B, B1]), dt=dt)
    loop = sb.Diagram(cosine=sb.Sine(omega=speed, phase=math.pi / 2), sine=sb.Sine(omega=speed))
    loop["wave"] = sb.Mux()("cosine", "sine")
    for part, turned in (("1", v), ("2", -1j * v)):
        w, x, u = f"w{part}", f"x{part}", f"u{part}"
        loop[w] = sb.Gain(np.column_stack([turned.real, -turned.imag]))("wave")
        loop[f"inputs{part}"] = sb.Mux()(u, w)
        loop[x] = system(f"inputs{part}")
        loop[u] = design.block()(x)
        loop[f"all{part}"] = sb.Mux()(x, w, u)
        loop[f"z{part}"] = sb.Gain(np.hstack([C, D11, D12]))(f"all{part}")
    loop["z"] = sb.Mux()("z1", "z2")

    def judge(run: Any) -> list[Verdict]:
        k = 0 if at_once else -1
        claim = f"The worst sinusoid, at {math.inf if at_once else speed:.6g} rad/s, gives {name}"
        return [
            _agrees(
                claim,
                float(np.linalg.norm(run["z"][k])),
                claimed,
                float(run.t[k]),
                "z",
                _noise(design, channel),
            )
        ]

    return Trial(loop, design._horizon(), judge=judge, record=["z"])
