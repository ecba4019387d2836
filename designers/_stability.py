"""Stability beyond rounding, and decay rates as stability of a shifted plant."""

from dataclasses import replace

import numpy as np

from simblocks._spec import Array

from ._errors import DesignError
from ._norms import lyapunov
from ._plant import EPS, Plant, decay_rates, name_poles
from ._sdp import is_definite
from ._staircase import balancing, require_stabilisable


def shifted(plant: Plant, decay: float) -> Plant:
    """The plant that a static gain stabilises if and only if it gives this one the decay rate."""
    if plant.dt is None:
        return replace(plant, A=plant.A + decay * np.eye(plant.n))
    radius = np.exp(-decay * plant.dt)
    return replace(plant, A=plant.A / radius, B=plant.B / radius)


def lyapunov_matrix(A: Array, dt: float | None, terms: Array | None = None) -> Array | None:
    """A P that proves A stable even if A is off by rounding, or None.

    Computed eigenvalues prove nothing: an integrator's may come out as -1e-17. If A is a sum,
    `terms` is the sum of the absolute values, which sets the size of its rounding error.
    """
    if not np.isfinite(A).all():
        return None
    terms = np.abs(A) if terms is None else terms
    for scale in (balancing(A), balancing(A - np.diag(np.diag(A))), np.ones(len(A))):
        M, size = A * scale / scale[:, None], terms * scale / scale[:, None]
        try:
            with np.errstate(all="ignore"):
                P = lyapunov(M, np.eye(len(A)), dt is not None)
        except np.linalg.LinAlgError:
            return None
        if not is_definite(P):
            continue
        if dt is None:
            fall, error = -(M.T @ P + P @ M), np.abs(P) @ size
        else:
            fall, error = P - M.T @ P @ M, np.abs(M.T) @ np.abs(P) @ size
        if np.linalg.eigvalsh(fall)[0] > 16 * EPS * np.linalg.norm(error):
            return P / np.outer(scale, scale)
    return None


def closed(plant: Plant, F: Array) -> Array:
    """The closed loop's matrix under ``u = F C x``."""
    return plant.A + plant.B @ F @ plant.C


def stabilises(plant: Plant, F: Array) -> bool:
    """Whether ``u = F C x`` is proved to stabilise the plant."""
    terms = np.abs(plant.A) + np.abs(plant.B) @ np.abs(F) @ np.abs(plant.C)
    return lyapunov_matrix(closed(plant, F), plant.dt, terms) is not None


def root(P: Array) -> Array:
    """An R with ``R'R = P``, for a semidefinite P in any units."""
    scale = np.sqrt(np.where(np.diag(P) > 0, np.diag(P), 1.0))
    values, vectors = np.linalg.eigh(P / np.outer(scale, scale))
    return np.sqrt(values.clip(0))[:, None] * vectors.T * scale


def envelope(A: Array, dt: float | None) -> float:
    """A bound on the norm of the state from unit states, for an A that is proved stable."""
    if (P := lyapunov_matrix(A, dt)) is None:
        return np.inf
    R = root(P)
    return float(np.linalg.norm(R, 2) * np.linalg.norm(np.linalg.inv(R), 2))


def require_decay(plant: Plant, decay: float, owner: str, dual: bool = False) -> None:
    """Refuse a plant with a fixed mode that is unstable, or not faster than `decay`.

    The mode is one that no input reaches, or with `dual` one that no output shows.
    """
    fixed = require_stabilisable(plant, owner, dual).fixed_modes
    rates = decay_rates(fixed, plant.dt)
    if len(slow := fixed[rates <= decay * (1 + 1e-9)]):
        raise DesignError(
            f"{owner}: decay={decay:g} cannot be reached: "
            f"{'no output shows' if dual else 'no input reaches'} the fixed mode at "
            f"{name_poles(slow)}. Ask for a decay below {rates.min():.6g}."
        )
    if decay * (plant.dt or 0.0) > 30:
        raise DesignError(
            f"{owner}: decay={decay:g} asks for poles within {np.exp(-decay * (plant.dt or 0)):.1g}"
            " of the origin, which rounding does not allow. Lower it, or ask for poles at 0."
        )
