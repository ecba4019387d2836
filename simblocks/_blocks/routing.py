"""Blocks that carry signals without changing their values."""

from .._spec import Vector
from .base import Block, Signal


class Input(Block):
    """An input of a subsystem, or one that the caller of a `Simulator` sets.

    Parameters
    ----------
    value : float or vector
        Its value in an outermost diagram until the caller sets another. This gives its width too.
    """

    value: Vector = 0.0

    def initial(self) -> Signal:
        return self.value

    def output(self, t: Signal, x: Signal) -> Signal:
        return x

    def _width(self, *inputs: int) -> int:
        return len(self.value)
