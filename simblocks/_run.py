"""The result of a simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ._compiler.flatten import split_selection
from ._errors import nearest
from ._spec import Array

if TYPE_CHECKING:
    from ._compiler.model import SignalInfo
    from ._diagram import Diagram
    from .checks import Check, Verdict


@dataclass(repr=False, eq=False)
class Run:
    """Trajectories, events and verdicts. ``run["y"]`` is a signal on the grid ``run.t``.

    Attributes
    ----------
    events : structured array
        Located events, with the fields ``time``, ``block``, ``kind`` and ``entry``.
    verdicts : tuple of Verdict
        One for each check.
    method : str
        The steppers used, joined by ``+``: ``exact``, ``rk`` or ``stiff``.
    slow_blocks : dict
        Blocks whose Python functions were called back, each with the reason.
    complete : bool
        False if an error or an interrupt cut the run short.
    settings : dict
        ``t_end``, ``output_dt``, ``record``, ``method``, ``rtol`` and ``atol``, as asked for.
    designs : dict
        The record of each design that the diagram uses, by block name.
    """

    _time: Any  # an array, or anything sliced like one
    _values: Mapping[str, Any]  # likewise, by signal name
    _info: Mapping[str, "SignalInfo"]
    events: Array
    verdicts: tuple["Verdict", ...] = ()
    method: str = ""
    slow_blocks: Mapping[str, str] = field(default_factory=dict)
    complete: bool = True
    settings: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""
    designs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    _diagram: "Diagram | None" = None
    _checks: tuple["Check", ...] = ()
    _scenario: Mapping[str, Any] | None = None  # its text, its path and the data that it read

    @property
    def t(self) -> Array:
        """The output grid."""
        return np.asarray(self._time[...])

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the recorded signals."""
        return tuple(self._values)

    @property
    def passed(self) -> bool:
        """Whether the run is complete and every check passed."""
        return self.complete and all(verdict.passed for verdict in self.verdicts)

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __getitem__(self, signal: str) -> Array:
        if signal in self._values:
            return np.asarray(self._values[signal][...])
        name, entries = split_selection(signal)
        if name not in self._values:
            raise KeyError(f"The run has no signal {name!r}. {nearest(name, self._values)}")
        columns = entries.of(name, self._info[name].width)
        values = self[name].reshape(-1, self._info[name].width)[:, columns]
        return values[:, 0] if len(columns) == 1 else values
