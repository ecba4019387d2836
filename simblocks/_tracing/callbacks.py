"""Python code that a compiled model calls back."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._spec import Array
from .graph import Graph, Op, Row


class Callback:
    """A function from a vector to `width` numbers.

    An exception becomes NaN and is kept in `failure`. A trial step that strays outside the
    function's domain is then merely rejected, and the engine reports an unavoidable one.
    """

    def __init__(self, function: Callable[[Array], Array], width: int, block: str) -> None:
        self.function, self.width, self.block = function, width, block
        self.reset()

    def reset(self) -> None:
        """Forget the last run."""
        self.failure: BaseException | None = None
        self._last: tuple[bytes, Array] | None = None

    def __call__(self, point: Array) -> Array:
        try:
            key = point.tobytes()
            if self._last is not None and self._last[0] == key:
                return self._last[1]
            if np.isfinite(point).all() and not isinstance(self.failure, KeyboardInterrupt):
                values = self.function(point)
                if len(values) != self.width:
                    raise ValueError(
                        f"it returned {len(values)} values where {self.width} were expected "
                        "(a Function takes width=...)"
                    )
                self._last = key, values
                return values
        except (Exception, KeyboardInterrupt) as error:
            self.failure = error
        return np.full(self.width, np.nan)

    def jacobian(self, point: Array) -> Array:
        """Central differences of fourth order, or one-sided ones at the edge of the domain."""
        J = np.empty((self.width, len(point)))
        for i, unit in enumerate(np.eye(len(point))):
            h = 1e-4 * max(abs(point[i]), 1e-2)
            far, near = (self(point + k * h * unit) - self(point - k * h * unit) for k in (2, 1))
            J[:, i] = (8 * near - far) / (12 * h)
            for side in (1e-4 * h, -1e-4 * h):
                if not np.isfinite(J[:, i]).all():
                    J[:, i] = (self(point + side * unit) - self(point)) / side
        return J

    def on(self, graph: Graph, args: Sequence[Row]) -> list[Row]:
        """Add a call to a graph, and give the rows of its results."""
        return [{graph.define(Op("call", tuple(args), (self, i))): 1.0} for i in range(self.width)]


def numbers(value: Any) -> Array:
    """What a user's function returned, as a flat vector of floats."""
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list, such as [x[1], u] with u an array
        return np.concatenate([numbers(part) for part in value])
    if array.dtype.kind == "c":
        raise ValueError("it returned a complex number")
    if (
        value is None
        or array.dtype.kind not in "biufO"
        or array.size != max(array.shape, default=1)
    ):
        raise TypeError(f"it returned {value!r:.60}, and not a number or a vector")
    return array.astype(float).ravel()
