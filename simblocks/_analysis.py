"""Operating points and linear models of a diagram."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._blocks.systems import StateSpace
from ._compiler.flatten import Node, split_selection
from ._compiler.model import Model, compile_diagram
from ._diagram import Diagram, leaves
from ._engine.diagnosis import callback_failure
from ._engine.guards import Guards
from ._errors import ModelError, nearest
from ._spec import Array, convert, vector
from ._tracing.graph import ONE, Row, combine
from ._tracing.program import Program


@dataclass(frozen=True, repr=False)
class OperatingPoint:
    """An equilibrium found by `trim`. ``point["u"]`` is a signal's value there.

    Attributes
    ----------
    states : dict
        The state of each block that has one.
    """

    states: dict[str, Array]
    _signals: dict[str, Array]
    _offsets: dict[str, Array] = field(default_factory=dict)  # what was added to free signals

    def __getitem__(self, signal: str) -> Any:
        name, entries = split_selection(signal)
        if name not in self._signals:
            raise KeyError(f"There is no signal {name!r}. {nearest(name, self._signals)}")
        values = self._signals[name][entries.of(name, len(self._signals[name]))]
        return float(values[0]) if len(values) == 1 else values

    def __repr__(self) -> str:
        return f"OperatingPoint({', '.join(f'{n}={self[n]}' for n in self._signals)})"


class _Frozen:
    """A diagram at one point, at t = 0, with leaves added to or put in place of some signals."""

    def __init__(
        self, diagram: Diagram, tapped: dict[str, bool], states: Mapping[str, Any]
    ) -> None:
        self.model: Model = compile_diagram(diagram, tapped)
        model = self.model
        for name in tapped:
            model.rows(name)
        self.place = {atom: i for atom, i in model.ticking.items() if atom not in model.modes}
        self.z = model.initial.copy()
        self.z[model.slots(list(model.trace.clocks.values()))] = 1.0  # every sampler passes on
        stateful = {name for name, atoms in model.trace.states.items() if atoms}
        for name, value in states.items():
            if name not in stateful:
                raise ModelError(f"No block {name!r} has a state. {nearest(name, stateful)}")
            self.set(model.trace.states[name], _values(name, value, len(model.trace.states[name])))

    def set(self, atoms: list[int], values: Any) -> None:
        self.z[self.model.slots(atoms)] = values

    def taps(self, signal: str) -> list[int]:
        """The leaves for a signal or a selection of it."""
        name, entries = split_selection(signal)
        atoms = self.model.trace.taps[name]
        return [atoms[i] for i in entries.of(name, len(atoms))]

    def program(self, rows: list[Row]) -> Program:
        return Program(self.model.graph, rows, self.place, sizes=True)

    def values(self, rows: list[Row]) -> Array:
        return self.program(rows)(self.z)[: len(rows)]

    def signals(self) -> dict[str, Array]:
        return {name: self.values(rows) for name, rows in self.model.trace.signals.items()}

    def differentiated(self, program: Program, atoms: list[int]) -> Any:
        """A function from z to the program's exact Jacobian with respect to some leaves."""
        from ._tracing.symbolic import ca

        z = ca.SX.sym("z", self.model.size)
        J = ca.jacobian(program.symbolic(z)[: program.width], z)
        function = ca.Function("J", [z], [J[:, self.model.slots(atoms).tolist()]])
        return lambda point: function(point).full().reshape(program.width, len(atoms))


def _values(name: str, value: Any, width: int) -> Array:
    values = convert("The value of", repr(name), value, vector)
    if len(values) not in (1, width):
        raise ModelError(f"{name!r} has width {width}, but is given {len(values)} values.")
    return np.broadcast_to(values, width)


def _names(signals: str | Sequence[str]) -> list[str]:
    return [signals] if isinstance(signals, str) else list(signals)


def _whole(signals: Sequence[str]) -> list[str]:
    return [split_selection(signal)[0] for signal in signals]


def trim(
    diagram: Diagram,
    targets: Mapping[str, Any] | None = None,
    *,
    free: str | Sequence[str] = (),
    guess: Mapping[str, Any] | None = None,
) -> OperatingPoint:
    """Find a point at which no state changes, with the sources as they are at t = 0.

    Where there are many, it gives one near the initial state.

    Parameters
    ----------
    diagram : Diagram
        The model.
    targets : dict, optional
        The values that signals must have, such as ``{"x[0]": 2.0}``.
    free : str or list of str
        The signals that may be adjusted, usually the plant's inputs.
    guess : dict, optional
        Starting values for blocks' states and for free signals, by name.

    Raises
    ------
    ModelError
        If none is found. The message names the equation that is furthest from holding.
    """
    free, guess = _names(free), dict(guess or {})
    start = {name: value for name, value in guess.items() if name not in free}
    frozen = _Frozen(diagram, dict.fromkeys(_whole(free), False), start)
    model, traced = frozen.model, frozen.model.trace
    rests = {
        atom: row for lag in model.graph.lags for atom, row in zip(lag.atoms, lag.rows, strict=True)
    }
    rests |= traced.updates
    changes = model.graph.rates | {
        atom: combine(row, {atom: 1.0}, -1) for atom, row in rests.items()
    }
    atoms = [atom for state in traced.states.values() for atom in state if atom in changes]
    rows = [changes[atom] for atom in atoms]
    meanings = [f"the state of block {model.graph.owners[atom]!r} still changes" for atom in atoms]
    for signal, value in (targets or {}).items():
        own = model.rows(signal)
        wanted = _values(signal, value, len(own))
        rows += [combine(row, {ONE: float(v)}, -1) for row, v in zip(own, wanted, strict=True)]
        meanings += [f"{signal!r} misses its target"] * len(own)
    with np.errstate(all="ignore"):
        for signal in free:
            atoms += (taps := frozen.taps(signal))
            if signal in guess:
                frozen.set(
                    taps,
                    _values(signal, guess[signal], len(taps)) - frozen.values(model.rows(signal)),
                )
        if rows:
            residual, missed = _solve(frozen, frozen.program(rows), atoms)
            if missed.any():
                worst = int(np.nan_to_num(np.abs(residual) * missed, nan=np.inf).argmax())
                raise ModelError(
                    f"No equilibrium was found: at the nearest point, {meanings[worst]} by "
                    f"{abs(residual[worst]):.3g}. Free more signals, drop a target or give a guess."
                ) from callback_failure(model, 0.0)
        states = {name: frozen.z[model.slots(own)] for name, own in traced.states.items() if own}
        offsets = {name: frozen.z[model.slots(own)] for name, own in traced.taps.items()}
        return OperatingPoint(states, frozen.signals(), offsets)


def _solve(frozen: _Frozen, program: Program, atoms: list[int]) -> tuple[Array, Array]:
    """Move some leaves to a root, by damped least-norm Newton steps from a few starts."""
    slots, z, width = frozen.model.slots(atoms), frozen.z, program.width
    jacobian = frozen.differentiated(program, atoms)

    def at(point: Array) -> Array:
        z[slots] = point
        return program(z)

    first, generator, outcomes = z[slots], np.random.default_rng(0), []
    for spread in (0, 1e-3, 0.1, 0.1, *[1] * 4, *[10] * 4, *[100] * 3, *[1e3] * 2):
        point = first + spread * (1 + np.abs(first)) * generator.normal(0.5, 1, len(first))
        slack = np.zeros(width)
        for _ in range(100):
            residual, J = at(point)[:width], jacobian(z)
            if not (np.isfinite(residual).all() and np.isfinite(J).all() and J.any()):
                break
            slack = np.abs(J) @ (np.abs(point) + 1e-6 * np.abs(point).max() + 1e-20)
            weight = 1 / np.where(J.any(axis=1), np.abs(J).max(axis=1), 1.0)
            step = np.linalg.lstsq(weight[:, None] * J, weight * residual)[0]
            trials = (point - 0.5**k * step for k in range(30))
            size = np.linalg.norm(weight * residual)
            better = next(
                (p for p in trials if np.linalg.norm(weight * at(p)[:width]) < size), None
            )
            if better is None:
                break
            point = better
        residual, sizes = np.split(at(point), 2)
        missed = ~(np.abs(residual) <= 1e-10 * sizes + 1e-13 * slack) | ~np.isfinite(residual)
        if not missed.any():
            return residual, missed
        outcomes.append((np.nan_to_num(np.linalg.norm(residual), nan=np.inf), residual, missed))
    return min(outcomes, key=lambda outcome: outcome[0])[1:]


def linearize(
    diagram: Diagram,
    inputs: str | Sequence[str],
    outputs: str | Sequence[str],
    *,
    opened: str | Sequence[str] = (),
    at: OperatingPoint | Mapping[str, Any] | None = None,
) -> StateSpace:
    """The linear model for small changes, from exact Jacobians.

    Its states are those of the blocks between the inputs and the outputs, in the order of
    declaration. Those blocks must be all continuous, or all sampled on one clock. As in Simulink,
    `RateLimiter`, `Quantizer` and `Backlash` count as gains of 1, here and in `trim`.

    Parameters
    ----------
    diagram : Diagram
        The model.
    inputs : str or list of str
        The signals to which a change is added.
    outputs : str or list of str
        The signals that are measured.
    opened : str or list of str
        The signals at which loops are opened. Their readers get the value at the operating point.
        On an opened signal, the output is measured before the break and the input added after it.
    at : OperatingPoint or dict, optional
        The result of `trim`, or states by block name. By default the initial state.
    """
    inputs, outputs, opened = _names(inputs), _names(outputs), _names(opened)
    if not inputs or not outputs or _whole(opened) != opened:
        raise ModelError("linearize needs inputs and outputs, and opens only whole signals.")
    with np.errstate(all="ignore"):
        if not isinstance(at, OperatingPoint):
            at = OperatingPoint(dict(at or {}), _Frozen(diagram, {}, at or {}).signals())
        tapped = dict.fromkeys([*at._offsets, *_whole(inputs)], False) | dict.fromkeys(opened, True)
        frozen = _Frozen(diagram, tapped, at.states)
        model, traced = frozen.model, frozen.model.trace
        for name, is_open in tapped.items():
            frozen.set(traced.taps[name], at[name] if is_open else at._offsets.get(name, 0.0))
        measured = [row for signal in outputs for row in model.rows(signal)]
        between = _between(traced.nodes, _whole(inputs), _whole(outputs), opened)
        blocks = [traced.nodes[name] for name, _ in leaves(diagram) if name in between]
        changes = model.graph.rates | traced.updates
        states = [atom for node in blocks for atom in traced.states[node.name] if atom in changes]
        dt = _sample_time(blocks, model)
        program = frozen.program(rows := [changes[atom] for atom in states] + measured)
        taps = [atom for signal in inputs for atom in frozen.taps(signal)]
        M = _jacobian(frozen, program, states + taps)
        if not (np.isfinite(M).all() and np.isfinite(program(frozen.z)).all()):
            owners = [*(model.graph.owners[atom] for atom in states), *[outputs[0]] * len(measured)]
            raise ModelError(
                f"{owners[np.isfinite(M).all(axis=1).argmin()]!r} has no finite derivative at "
                "this point. Choose another operating point with at=..."
            ) from callback_failure(model, 0.0)
        _warn_of_corners(frozen, between, rows)
    n = len(states)
    if not M[:, n:].any() or not M[n:].any():
        _warn(
            "At this point no input moves any output, so the model is zero. Look for a saturated "
            "block, a dead zone or a missing path."
        )
    return StateSpace(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:], dt=dt)


def _jacobian(frozen: _Frozen, program: Program, atoms: list[int]) -> Array:
    for callback in frozen.model.callbacks:
        callback.careful = True
    jacobian = frozen.differentiated(program, atoms)
    M = jacobian(frozen.z)
    if not np.isfinite(M).all():  # x * norm(x) has a derivative at 0, though its factor has none
        nudge = np.zeros(len(frozen.z))
        nudge[frozen.model.slots(atoms)] = 1e-100
        above, below = jacobian(frozen.z + nudge), jacobian(frozen.z - nudge)
        M = np.where(
            np.isfinite(M) | ~np.isclose(above, below, 1e-9, 1e-30), M, (above + below) / 2
        )
    for callback in frozen.model.callbacks:
        if callback.doubt > 1e-5:
            _warn(
                f"Block {callback.block!r} is called back and differentiated numerically, and "
                f"that is uncertain by {callback.doubt:.0e} here. Written with NumPy, it is exact."
            )
    return M


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=4)


def _between(
    nodes: dict[str, Node], inputs: list[str], outputs: list[str], opened: list[str]
) -> set[str]:
    """The blocks on some path from an input to an output."""
    upstream, pending = set[str](), list(outputs)
    readers: dict[str, list[str]] = {}
    while pending:
        if (name := pending.pop()) not in upstream:
            upstream.add(name)
            for wire in nodes[name].wires:
                readers.setdefault(wire.signal, []).append(name)
                pending += [wire.signal] * (wire.signal not in opened)
    reached, pending = set[str](), [name for signal in inputs for name in readers.get(signal, ())]
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            pending += () if name in opened else readers.get(name, ())
    return {nodes[name].name for name in reached}


def _sample_time(blocks: list[Node], model: Model) -> float | None:
    found: dict[tuple[float, float] | None, Node] = {}
    for node in blocks:
        if node.block._dead_time() is not None:
            raise ModelError(
                f"{node} lies between the inputs and the outputs, and no state space holds a dead "
                "time. Linearise up to it, or put a TransferFunction in its place."
            )
        sampling = node.block._sampling()
        if sampling or any(atom in model.graph.rates for atom in model.trace.states[node.name]):
            found.setdefault(sampling, node)
    if len(found) > 1:
        raise ModelError(
            "{} and {} lie between the inputs and the outputs, but do not share a clock. Open the "
            "loop with opened=..., linearise each part, and use discretize.".format(*found.values())
        )
    return next((sampling[0] for sampling in found if sampling), None)


def _warn_of_corners(frozen: _Frozen, blocks: set[str], rows: list[Row]) -> None:
    """Warn of each guard that the point lies on, if crossing it changes the equations."""
    model, guards = frozen.model, Guards(frozen.model)
    arguments, sizes = np.split(frozen.program(model.guard_rows)(frozen.z), 2)
    blur = 1e-9 * sizes + 1e-300
    sides = np.array([guards.modes_of(arguments + blur), guards.modes_of(arguments - blur)])
    owners = [model.graph.owners[atom] for atom in model.modes]
    corners = [i for i in np.flatnonzero(sides[0] != sides[1]) if owners[i] in blocks]
    if not corners:
        return
    program = Program(model.graph, rows, model.ticking)
    jacobian = frozen.differentiated(program, [a for a in frozen.place if a != ONE])
    for name in sorted({owners[i] for i in corners}):
        Z = np.tile(frozen.z, (2, 1))
        own = [owner == name for owner in owners]
        Z[:, model.mode_slots] = np.where(own, sides, guards.modes_of(arguments))
        above, below = (np.column_stack([program(z), jacobian(z)]) for z in Z)
        if not np.allclose(above, below, 1e-7, 1e-12):
            _warn(
                f"Block {name!r} switches exactly at this operating point, so the result holds on "
                "one side at most. Move the point, or replace the block for linearising."
            )
