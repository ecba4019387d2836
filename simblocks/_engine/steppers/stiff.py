"""The stiff stepper: SciPy's Radau IIA of order 5, given the exact Jacobian."""

import warnings
from typing import Any

import numpy as np

from ..._curves import polynomials as poly
from ..._spec import Array
from ..field import Fields
from ..pieces import Pieces
from ..state import State
from ..tolerances import Tolerances
from .base import Stalled, stacked
from .exact import Modes

_SMALLEST_SPARSE = 60  # states


class Stiff:
    """Keeps one solver going from event to event. It hands back when the steps are not stiff."""

    name = "stiff"

    def __init__(
        self, fields: Fields, modes: Modes | None, tolerances: Tolerances, longest: float
    ) -> None:
        self._fields, self._modes, self._tolerances, self.longest = (
            fields,
            modes,
            tolerances,
            longest,
        )
        self.successor = ""
        self._solver: Any = None
        self._h: float | None = None
        self._calm = 0
        self._last: tuple[float, Array] | None = None  # a step, and the third derivative on it

    def _start(self, state: State, stop: float) -> Any:
        from scipy.integrate import Radau

        states = self._fields.model.states
        if self._modes is not None and state.slide is None:
            form, z = self._modes.form, state.z.copy()
            A = self._modes.at(z, stop).A[states]

            def rates(t: float, x: Array) -> Array:
                z[1], z[states] = t, x
                return A @ form.vector(z)

            jacobian: Any = self._prepared(A[:, states])
        else:
            field = self._fields.of(state)
            p, y = field.parameters(state), np.empty(field.size)

            def point(t: float, x: Array) -> Array:
                y[0], y[1:] = t, x
                return y

            def rates(t: float, x: Array) -> Array:
                return field(point(t, x), p)[1:]

            jacobian = lambda t, x: self._prepared(field.jacobian(point(t, x), p))  # noqa: E731
        x = state.z[states].copy()
        if not np.isfinite(rates(state.t, x)).all():
            raise Stalled
        # Radau's error estimate is of order 3, and so far above its error.
        rtol, atol = (
            10 * max(self._tolerances.rtol, 1e-13),
            10 * self._tolerances.absolute(state.z, self.longest),
        )
        first, self._last = self._h and min(self._h, stop - state.t), None
        return Radau(
            rates, state.t, x, stop, self.longest, rtol, atol, jac=jacobian, first_step=first
        )

    @staticmethod
    def _prepared(J: Any) -> Any:
        if isinstance(J, np.ndarray) or (
            J.shape[0] >= _SMALLEST_SPARSE and J.nnz < J.shape[0] ** 2 / 8
        ):
            return J
        return J.toarray()

    def _limit_next_step(self, solver: Any, values: Array) -> None:
        """Keep the cubic between the steps accurate, which Radau's own estimate does not.

        Its error is about h**4 / 1300 times the fourth derivative, which two cubics give.
        """
        h = solver.step_size
        third = 192 * (poly.fitting(3)[3] @ (values - values[0])) / h**3
        growth = 2.0
        if self._last is not None:
            error = np.abs(third - self._last[1]) / ((h + self._last[0]) / 2) * h**4 / 1300
            ratio = (error / (solver.atol + solver.rtol * np.abs(values).max(axis=0))).max()
            growth = min(max((ratio + 1e-9) ** -0.25, 0.2), 4.0)
        self._last = h, third
        solver.max_step = min(self.longest, max(growth * h, 1e3 * np.spacing(solver.t)))

    def advance(self, state: State, stop: float, streak: int) -> Pieces:
        solver = self._solver
        if not streak or solver is None or solver.t != state.t or solver.t_bound != stop:
            solver = self._solver = self._start(state, stop)
        solver.atol = 10 * self._tolerances.absolute(state.z, self.longest)
        edges, values = [state.t], list[Any]()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a singular matrix, which only rejects the step
            while solver.status == "running" and len(values) < 2 << min(streak, 4):
                start = solver.y
                try:
                    solver.step()
                except ValueError:  # SciPy's linear algebra met a NaN
                    solver.status = "failed"
                if solver.status == "failed":
                    self._solver = self._h = None
                    break
                inner = solver.dense_output()(edges[-1] + solver.step_size * poly.nodes(3)[1:3])
                values.append([start, *inner.T, solver.y])
                edges.append(solver.t)
                self._limit_next_step(solver, np.array(values[-1]))
                proposal = min(solver.max_step, solver.h_abs)  # a last step may be just a sliver
                self._h = proposal if solver.status == "running" else max(proposal, self._h or 0)
        if not values:
            raise Stalled
        times, table = np.array(edges), np.array(values)
        gentle = np.diff(times).max() * abs(solver.J).sum(axis=1).max() < 0.3
        self._calm = self._calm + len(values) if gentle else 0
        self.successor = "rk" if self._calm > 60 else ""
        self._calm *= not self.successor
        return Pieces(
            times, stacked(state.z, times, table[:, 0]), poly.fit(table)[:, 1:], state.slide
        )
