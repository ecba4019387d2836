"""Sliding along a guard that both of its sides push towards, after Filippov.

Friction that sticks, a rate limiter that tracks and an integrator that is clamped all do this.
The motion is the mixture of the two sides that keeps the guard at zero, and so is every signal.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._spec import Array
from .._tracing.program import Program
from .guards import ROUNDING
from .state import State

if TYPE_CHECKING:
    from .field import Fields
    from .instants import Instants


class Surface(NamedTuple):
    """A guard that is being slid along. The run's z is on its near side."""

    mode: int  # whose argument is held constant
    sign: float  # of that argument's margin on the near side
    on: Array  # all the modes that switch on this surface
    far: Array  # z on the far side; only its modes and derived values count


@dataclass(frozen=True, eq=False)
class Slide:
    """The surfaces on which a run is sliding."""

    fields: "Fields"
    surfaces: tuple[Surface, ...]

    @property
    def on(self) -> Array:
        """The modes that switch on any of the surfaces."""
        return np.any([surface.on for surface in self.surfaces], axis=0)

    @property
    def key(self) -> tuple[tuple[int, float], ...]:
        """What the equations of the motion depend on, apart from numbers."""
        return tuple((surface.mode, surface.sign) for surface in self.surfaces)

    @property
    def sides(self) -> Array:
        """The modes and derived values of all the far sides."""
        first = self.fields.model.mode_slots.start
        return np.concatenate([surface.far[first:] for surface in self.surfaces])

    def balance(self, Z: Array) -> Array:
        """For each column of Z: the far sides' shares, the pushes, and the pushes' sizes.

        Each surface has two pushes, those of its near and its far side towards it. Sliding ends
        when one of them turns negative.
        """
        return self.fields.balance(self.key, self.sides, Z)

    def on_side(self, Z: Array, index: int) -> Array:
        """Columns of z, moved to the far side of one surface."""
        first, moved = self.fields.model.mode_slots.start, Z.copy()
        moved[first:] = self.surfaces[index].far[first:, None]
        return moved

    def blend(self, program: Any, Z: Array) -> Array:
        """A program's results for full columns of z."""
        if isinstance(program, Watch):
            return program.on(self, Z)
        near = program.many(Z[program.reads])
        changes = [
            program.many(self.on_side(Z, i)[program.reads]) - near
            for i in range(len(self.surfaces))
        ]
        if all((np.abs(change) <= 1e-14 * np.abs(near)).all() for change in changes):
            return near
        shares = self.balance(Z)[: len(changes)]
        return near + sum(share * change for share, change in zip(shares, changes, strict=True))

    def refresh(self, instants: "Instants", state: State, before: Array) -> None:
        """After an event: keep the surfaces that still hold, and work out their far sides."""
        model, z, slots = instants.model, state.z, instants.model.mode_slots
        values = model.settle(z)
        now, size = values[: instants.count], values[model.settle.width :][: instants.count]
        state.slide = self
        for surface in self.surfaces:
            if abs(now[surface.mode] - before[surface.mode]) > ROUNDING * size[surface.mode]:
                release(state, surface)
                pinned = instants.guards.turning | (state.slide.on if state.slide else False)
                now = instants.settle(z, np.where(surface.on, np.nan, now), pinned, exact=True)
        if state.slide is None:
            return
        pinned, surfaces = instants.guards.turning | state.slide.on, []
        for surface in state.slide.surfaces:
            far = z.copy()
            far[slots] = np.where(surface.on, surface.far[slots], z[slots])
            own = (np.abs(instants.arguments(far) - now) > ROUNDING * size) & ~pinned
            far[slots] = np.where(own, surface.far[slots], far[slots])
            instants.settle(far, np.where(own, np.nan, now), pinned, exact=False)
            surfaces.append(surface._replace(far=far))
        state.slide = replace(self, surfaces=tuple(surfaces))
        pushes = state.slide.balance(z[:, None])[len(surfaces) :, 0].reshape(2, -1)
        lost = np.flatnonzero(~(pushes[0] >= -ROUNDING * pushes[1]))
        if len(lost):
            leave(instants, state, int(lost[0]))


def enter(instants: "Instants", fields: "Fields", state: State, guards: list[int]) -> bool:
    """Start to slide along guards that were crossed back and forth, if both sides push to them."""
    slots, z = instants.model.mode_slots, state.z
    if instants.guards.turning[instants.guards.mode[guards]].any():
        return False
    trial = state.copy()
    trial.slide = None
    if instants.cross(trial, guards):
        return False
    on = np.isin(np.arange(instants.count), instants.guards.mode[guards])
    sign = float(instants.guards.bounds(z[slots])[0][guards[0]])
    surface = Surface(int(instants.guards.mode[guards[0]]), sign, on, trial.z)
    slide = Slide(fields, (*(state.slide.surfaces if state.slide else ()), surface))
    pushes, sizes = slide.balance(z[:, None])[len(slide.surfaces) :, 0].reshape(2, -1)[:, -2:]
    if not ((pushes >= -ROUNDING * sizes).all() and pushes.sum() > 1e3 * ROUNDING * sizes.sum()):
        return False
    _log(state, slide, surface, "enter sliding")
    slide.refresh(instants, state, instants.arguments(z))
    return True


def release(state: State, surface: Surface) -> None:
    """Stop sliding along one surface."""
    assert state.slide is not None
    _log(state, state.slide, surface, "leave sliding")
    rest = tuple(other for other in state.slide.surfaces if other.mode != surface.mode)
    state.slide = replace(state.slide, surfaces=rest) if rest else None


def leave(instants: "Instants", state: State, push: int) -> None:
    """Leave a surface to the side whose push has ended."""
    assert state.slide is not None
    surface, first = state.slide.surfaces[push // 2], instants.model.mode_slots.start
    release(state, surface)
    if push % 2:
        state.z[first:] = surface.far[first:]
    instants.excuse(state, np.flatnonzero(surface.on))
    instants.cross(state, [])


def cross_far(instants: "Instants", state: State, index: int, guards: list[int]) -> None:
    """Cross guards on the far side of one surface only."""
    assert state.slide is not None
    surfaces, slots = list(state.slide.surfaces), instants.model.mode_slots
    far = surfaces[index].far.copy()
    far[slots] = instants.guards.crossed(far[slots], guards)
    surfaces[index] = surfaces[index]._replace(far=far)
    slide = replace(state.slide, surfaces=tuple(surfaces))
    slide.refresh(instants, state, instants.arguments(state.z))


def _log(state: State, slide: Slide, surface: Surface, kind: str) -> None:
    model = slide.fields.model
    state.events.append((state.t, model.owner(model.mode_slots.start + surface.mode), kind, 0))


class Watch(Program):
    """What must be watched while sliding: the guards on every side, and then the pushes."""

    def __init__(self, guards: Program, surfaces: int) -> None:
        self._guards, self._surfaces = guards, surfaces
        self.width = (1 + surfaces) * guards.width + 2 * surfaces
        self.nonlinear = True

    def on(self, slide: Slide, Z: Array) -> Array:
        """The values and then their sizes, for full columns of z."""
        sides = [Z, *(slide.on_side(Z, i) for i in range(self._surfaces))]
        parts = [self._guards.many(side[self._guards.reads]) for side in sides]
        parts.append(slide.balance(Z)[self._surfaces :])
        halves = [np.split(part, 2) for part in parts]
        return np.concatenate([half[i] for i in range(2) for half in halves])
