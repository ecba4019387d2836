"""The settings of a run, and the error scales that follow from them."""

from typing import Literal

import numpy as np

from .._spec import Array, Positive, Spec


class Settings(Spec):
    """How to integrate. The arguments are those of `simulate`."""

    method: Literal["auto", "exact", "rk", "stiff"] = "auto"
    rtol: Positive = 1e-10
    atol: Positive | None = None
    max_step: Positive | None = None

    def _validate(self) -> None:
        if not 1e-14 <= self.rtol <= 0.1:
            self._refuse(f"rtol must lie between 1e-14 and 0.1, but is {self.rtol:g}.")

    def absolute(self, peaks: Array) -> Array:
        """The absolute tolerance of each state, given the largest size that each has had.

        Unless atol is given, it shrinks with small states, so that units do not cost accuracy.
        """
        if self.atol is not None:
            return np.full(len(peaks), self.atol)
        least = max(1e-3 * min(peaks.max(initial=0.0), 1.0), 1e-8)
        return 1e-2 * self.rtol * np.clip(peaks, least, 1.0)
