"""Noticing that events come so fast, or ever faster, that a run would not end."""

import math

_FIRST = 500  # events, at which and at each doubling of which the pace is judged
_WINDOW = 2000
_MOST_EVENTS = 1e7  # that the rest of a run may need
_MOST_ACCELERATING = 1e5  # and that it may need if they go back and forth ever faster


class Pace:
    """Counts the located events of one run."""

    def __init__(self, guards: int) -> None:
        self._fewest = 4 * guards  # in a large model, many guards may be crossed once each
        self._count = self._onward = 0
        self._window_start = 0.0
        self._doublings: list[float] = []
        self._last_step: dict[int, float] = {}

    def is_hopeless(self, t: float, horizon: float, mode: int, step: float) -> bool:
        """Count an event that changed a mode by `step`, and judge the pace."""
        self._count += 1
        self._onward += step != 0 and self._last_step.get(mode) == step  # as in climbing a stair
        self._last_step[mode] = step
        hopeless = False
        if not self._count % _WINDOW:
            spent, self._window_start = t - self._window_start, t
            hopeless = spent * _MOST_EVENTS < _WINDOW * (horizon - t)
        if self._count == _FIRST << len(self._doublings):
            self._doublings.append(t)
            hopeless |= self._onward < self._count / 2 and self._is_exponential(horizon)
        return hopeless and self._count > self._fewest

    def _is_exponential(self, horizon: float) -> bool:
        """Whether the count doubles in equal times, as when a relay closes in on a rest."""
        if len(self._doublings) < 4:
            return False
        a, b, c, t = self._doublings[-4:]
        steady = t - c <= 1.1 * (c - b) and c - b <= 1.1 * (b - a)
        return steady and horizon - t > (t - c) * math.log2(_MOST_ACCELERATING / self._count)
