"""The stabilising solution of the algebraic Riccati equation, refined and rechecked."""

import warnings
from dataclasses import replace

import numpy as np
import scipy.linalg

from simblocks._spec import Array

from ._norms import lyapunov
from ._plant import Plant
from ._stability import stabilises
from ._staircase import balancing


def riccati(
    plant: Plant, Q: Array | None = None, R: Array | None = None, N: Array | None = None
) -> tuple[Array, Array] | None:
    """The gain K that minimises x'Qx + 2 x'Nu + u'Ru, and the P of its cost x'Px; or None.

    Q and R default to the identity. SciPy's solution is the start of Newton's iteration, in which
    each P is the true cost of a gain. The answer is one at which that iteration has come to rest.
    """
    scale = balancing(plant.A)
    squares = np.outer(scale, scale)
    A, B = plant.A * scale / scale[:, None], plant.B / scale[:, None]
    Q = (np.eye(plant.n) if Q is None else Q) * squares
    R = np.eye(plant.m) if R is None else R
    N = np.zeros_like(B) if N is None else N * scale[:, None]
    discrete = plant.dt is not None

    def gain(P: Array) -> Array:
        if discrete:
            return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + N.T)
        return np.linalg.solve(R, B.T @ P + N.T)

    def cost(K: Array) -> Array:
        return lyapunov(A - B @ K, Q - N @ K - K.T @ N.T + K.T @ R @ K, discrete)

    solver = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
    state_feedback = replace(plant, A=A, B=B, C=np.eye(plant.n))
    for balanced in (True, False):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            try:
                K = gain(solver(A, B, Q, R, s=N if N.any() else None, balanced=balanced))
                for step in range(30):
                    better = gain(P := cost(K))
                    tolerance = 1e-11 if step < 10 else 1e-7
                    if np.linalg.norm(better - K) <= tolerance * np.linalg.norm(K) + 1e-300:
                        if stabilises(state_feedback, -K):
                            return K / scale, P / squares
                        break
                    K = better
            except (np.linalg.LinAlgError, ValueError):
                continue
    return None
