"""The stiff stepper: SciPy's Radau IIA of order 5, given the exact Jacobian."""

import warnings
from typing import Any

import numpy as np

from ..._curves import polynomials as poly
from ..._spec import Array
from ..field import Fields
from ..pieces import Pieces
from ..settings import Settings
from ..state import State
from .base import Stalled, stacked
from .exact import Modes

_SMALLEST_SPARSE = 60  # states


class Stiff:
    """Keeps one solver going from event to event. It hands back when the steps are not stiff."""

    name = "stiff"

    def __init__(
        self, fields: Fields, modes: Modes | None, settings: Settings, longest: float
    ) -> None:
        self._fields, self._modes, self._settings, self.longest = fields, modes, settings, longest
        self.successor = ""
        self._solver: Any = None
        self._h: float | None = None
        self._calm = 0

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
        rtol, atol = 10 * max(self._settings.rtol, 1e-13), 10 * state.tolerance(self._settings)
        first = self._h and min(self._h, stop - state.t)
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

    def advance(self, state: State, stop: float, streak: int) -> Pieces:
        solver = self._solver
        if not streak or solver is None or solver.t != state.t or solver.t_bound != stop:
            solver = self._solver = self._start(state, stop)
        solver.atol = 10 * state.tolerance(self._settings)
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
                self._h = solver.step_size if solver.status == "running" else self._h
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
