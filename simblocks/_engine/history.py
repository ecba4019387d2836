"""Dead times: the past of their inputs, and the discontinuities that are on their way through."""

import heapq
import math
from collections import deque
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._compiler.model import Model
from .._curves import Curve
from .._curves import polynomials as poly
from .._spec import Array
from .._time import rational
from .._tracing.program import Program
from .pieces import Pieces, fit

DEGREE = 12
_MOST_MERGED = 4  # stored pieces under one polynomial, so that no detail falls between its nodes
_SMOOTH_ENOUGH = 7  # a jump in a higher derivative than this is left to the error control


class Drive(NamedTuple):
    """The outputs of all dead times, then their slopes, as polynomials from `start` to `stop`."""

    start: float
    stop: float
    coefficients: Array  # (DEGREE + 1, outputs and slopes)

    def attach(self, pieces: Pieces) -> None:
        """Make them part of pieces that so far hold only the states."""
        s = (pieces.edges - self.start) / (self.stop - self.start)
        points = np.clip(s[:-1, None] + np.diff(s)[:, None] * poly.nodes(DEGREE), 0, 1)
        values = np.moveaxis(poly.basis(points, DEGREE), 0, -1) @ self.coefficients
        K, degree, states = pieces.rise.shape
        rise = np.zeros((K, DEGREE, states + values.shape[2]))
        rise[:, :degree, :states], rise[:, :, states:] = pieces.rise, poly.fit(values)[:, 1:]
        pieces.rise = rise
        pieces.Z[:, 2 + states : 2 + rise.shape[2]] = values[:, 0]


class _Line:
    """What is inside one dead time, already placed at the times when it comes out."""

    def __init__(self, time: float, before: Array, columns: slice, held: bool) -> None:
        self.time, self.columns, self.held = rational(time), columns, held
        first = np.zeros((DEGREE + 1, len(before)))
        first[0] = before
        self.stored = deque([(0.0, first)])  # each from its start up to the next one's
        self.end = float(self.time)

    def reach(self, t: float) -> float:
        """Forget what came out before t, and say how far one polynomial may go."""
        while len(self.stored) > 1 and self.stored[1][0] <= t:
            self.stored.popleft()
        return self.stored[_MOST_MERGED][0] if len(self.stored) > _MOST_MERGED else self.end

    def at_nodes(self, t: float, stop: float) -> tuple[Array, bool]:
        """The output at the nodes, and whether all of it is from one stored piece."""
        near = [self.stored[i] for i in range(min(_MOST_MERGED + 1, len(self.stored)))]
        edges = np.array([*(start for start, _ in near), self.end])
        count = max(1, int(edges[:-1].searchsorted(stop)))
        curve = Curve(edges[:count], edges[1 : count + 1], np.array([c for _, c in near[:count]]))
        return curve.at(t + (stop - t) * poly.nodes(DEGREE)), count == 1


class History:
    """The memory of all dead times in one run."""

    def __init__(self, model: Model, z: Array, rtol: float) -> None:
        graph, self._slots, self._rtol = model.graph, model.lagged, rtol
        self._inputs = Program(graph, model.lag_rows, model.flowing, sizes=True)
        self._lines, first = [], 0
        for lag in graph.lags:
            columns, first = slice(first, first + len(lag.atoms)), first + len(lag.atoms)
            held = all(model.moving.isdisjoint(row) for row in lag.rows)
            self._lines.append(_Line(lag.time, z[model.slots(lag.atoms)], columns, held))
        lagged = {atom for lag in graph.lags for atom in lag.atoms}
        self._echoes = model.depends([*graph.rates.values(), *model.lag_rows], lagged)
        self._arrivals: list[tuple[float, Fraction, int]] = []  # and the derivative that jumps
        self._peaks = np.zeros(first)
        self._last_inputs = np.full(first, np.nan)

    @property
    def next(self) -> float:
        """When the next discontinuity comes out."""
        return self._arrivals[0][0] if self._arrivals else math.inf

    def emerge(self, z: Array) -> None:
        """Set the outputs in z to what comes out just after its time."""
        values = z[self._slots]
        for line in self._lines:
            line.reach(float(z[1]))
            values[line.columns] = line.at_nodes(float(z[1]), float(z[1]))[0][0]

    def mark(self, z: Array, caused: bool) -> None:
        """Send on the discontinuity of this instant. It is `caused` if not just an arrival."""
        t, order = float(z[1]), 1 if caused else _SMOOTH_ENOUGH + 1
        exact = rational(t)
        while self.next <= t:
            _, exact, arrived = heapq.heappop(self._arrivals)
            order = min(order, arrived + 1) if self._echoes else order
        inputs = self._inputs(z)[: len(self._peaks)]
        change = np.abs(inputs - self._last_inputs)
        for line in self._lines:
            level = 0.0 if line.held else 1e-2 * self._rtol * self._peaks[line.columns]
            jumped = not (change[line.columns] <= level).all()
            if jumped or (order <= _SMOOTH_ENOUGH and not line.held):
                arrival = exact + line.time
                line.end = max(float(arrival), line.stored[-1][0])
                heapq.heappush(self._arrivals, (line.end, arrival, 0 if jumped else order))
        self._last_inputs = inputs

    def record(self, pieces: Pieces, longest: float) -> None:
        """Store the inputs along pieces that are final."""
        curve = fit(pieces, self._inputs, longest, DEGREE).curve(pieces)
        C = curve.coefficients
        self._peaks = np.maximum(self._peaks, np.abs(C).sum(axis=1).max(axis=0))
        self._last_inputs = self._inputs(pieces.last())[: len(self._peaks)]
        for line in self._lines:
            for stop, c in zip(
                (curve.stop + float(line.time)).tolist(), C[:, :, line.columns], strict=True
            ):
                if stop > line.end:
                    if not (line.held and np.array_equal(c, line.stored[-1][1])):
                        line.stored.append((line.end, c))
                    line.end = stop

    def drive(self, t: float, stop: float) -> Drive:
        """The outputs from t on, as far towards `stop` as one polynomial follows them."""
        reach = min(line.reach(t) for line in self._lines)
        if reach < stop - 16 * math.ulp(stop):
            stop = max(reach, t + 16 * math.ulp(t))
        while True:
            found = [line.at_nodes(t, stop) for line in self._lines]
            C = poly.fit(np.hstack([values for values, _ in found])[None])[0]
            close = (np.abs(C[-2:]).sum(axis=0) <= self._rtol * self._peaks).all()
            if close or all(single for _, single in found) or stop - t <= 64 * math.ulp(stop):
                return Drive(t, stop, np.hstack([C, poly.slope(DEGREE) @ C / (stop - t)]))
            starts = (
                s
                for line in self._lines
                for i in range(1, min(_MOST_MERGED + 1, len(line.stored)))
                if (s := line.stored[i][0]) < stop
            )
            stop = max(starts, default=(t + stop) / 2)
