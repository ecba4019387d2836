"""J_o: the true peak of the norm of the state, over all unit initial states and all time."""

import math
from typing import Any

import numpy as np
import scipy.linalg

from simblocks._spec import Array

from .._norms import stability_margins

_ACCURACY = 1e-10


def flow(A: Array, time: float, discrete: bool) -> Array:
    """The transition matrix over a time, or over a number of samples."""
    return np.linalg.matrix_power(A, round(time)) if discrete else scipy.linalg.expm(A * time)


def peak(A: Array, discrete: bool, C: Array | None = None) -> tuple[float, float]:
    """The supremum of the norm of the flow of A, or of C times it, and when it is reached.

    The time is a number of samples in discrete time. An unstable A gives (inf, inf).
    """
    if stability_margins(np.linalg.eigvals(A), discrete).min() <= 0:
        return math.inf, math.inf
    C = np.eye(len(A)) if C is None else C
    return _sampled_peak(A, C) if discrete else _continuous_peak(A, C)


def _norms(stack: Array) -> Array:
    return np.sqrt(np.linalg.eigvalsh(stack @ stack.mT)[:, -1])


def _sampled_peak(A: Array, C: Array) -> tuple[float, float]:
    """Once a power of A has a norm of 1 or less, no later one can set a record."""
    powers, best, done = A[None], float(_norms(C[None])[0]), 0
    stack, when = powers, 0
    while True:
        norms = _norms(C @ stack)
        if norms.max() > best:
            best, when = float(norms.max()), done + int(norms.argmax()) + 1
        if not _norms(stack[-1:])[0] > 1:
            return best, float(when)
        done += len(stack)
        stack = powers @ stack[-1]
        if len(powers) == done and powers.size < 100_000:
            powers = np.concatenate([powers, stack])


def _envelope(A: Array, C: Array) -> tuple[Array, Array]:
    """Exponentials whose sum bounds the norm. They cut the search short for light damping."""
    poles, V = np.linalg.eig(A)
    if not np.linalg.cond(V) < 1e8:
        return np.zeros(1), np.array([math.inf])
    sizes = np.linalg.norm(C @ V, axis=0) * np.linalg.norm(np.linalg.inv(V), axis=1)
    return poles.real, 1.001 * sizes


def _continuous_peak(A: Array, C: Array) -> tuple[float, float]:
    """Branch and bound, so that no peak can hide between two times.

    On a stretch of length h, the norm exceeds that at both ends by at most h^2/8 times the largest
    second derivative of the flow. Stretches that cannot beat the record are dropped, and the
    others are halved.
    """
    first = _norms(C[None])
    if np.linalg.eigvalsh(A + A.T)[-1] <= 0 or not first[0]:
        return float(first[0]), 0.0
    horizon = 1 / np.linalg.norm(A, 2)
    while 1 < np.linalg.norm(last := scipy.linalg.expm(A * horizon), 2) < 1e100:
        horizon *= 2  # once the norm is below 1, no later time can set a record
    if not np.abs(last).max() <= 1:
        return math.inf, math.inf
    powers = np.array([np.linalg.matrix_power(A * horizon, k) for k in range(2, 7)])
    seen, whole = C @ powers[:4], powers[[0, 4]]
    best, when, halves = float(first[0]), 0.0, {}
    rates, amplitudes = _envelope(A, C)
    waiting: list[Any] = [(0, np.zeros(1), np.eye(len(A))[None], first, _norms(C @ last[None]))]
    while waiting:
        level, times, flows, left, right = waiting.pop()
        share = 0.5**level
        # Taylor's formula bounds the second derivative, with the peak itself in the remainder.
        terms = np.linalg.norm(seen[:, None] @ flows, axis=(2, 3))
        second, sixth = best * np.linalg.norm(whole[:, None] @ flows, axis=(2, 3))
        taylor = (share ** np.arange(4) / [1, 1, 2, 6]) @ terms + share**4 / 24 * sixth
        rise = share**2 / 8 * np.minimum(second, taylor)
        alive = np.maximum(left, right) + rise > best * (1 + _ACCURACY)
        alive &= np.exp(np.outer(times, rates)) @ amplitudes > best
        if not alive.any() or level > 80:
            continue
        if level not in halves:
            halves[level] = scipy.linalg.expm(A * (horizon * share / 2))
        times, flows, left, right = times[alive], flows[alive], left[alive], right[alive]
        later, middles = times + horizon * share / 2, halves[level] @ flows
        norms = _norms(C @ middles)
        if norms.max() > best:
            best, when = float(norms.max()), float(later[norms.argmax()])
        parts = [(later, middles, norms, right), (times, flows, left, norms)]
        if flows.size < 100_000:
            waiting.append((level + 1, *map(np.concatenate, zip(*parts, strict=True))))
        else:
            waiting += [(level + 1, *part) for part in parts]
    return best, when
