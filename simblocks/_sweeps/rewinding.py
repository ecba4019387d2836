"""Making a compiled job compute as if it were new.

Programs, modes and Runge-Kutta steps change to a faster method, which rounds differently, once
they have been used often. A run's result would then depend on which runs its worker had before.
"""

from functools import partial

from .. import _engine
from .._engine.steppers import runge_kutta
from .._engine.steppers.exact import Mode
from .._simulation import Job
from .._tracing.program import Program


def rewind(job: Job) -> None:
    """Set back every count of uses. What has been compiled is kept for when it is due again."""
    model, seen = job.plan.model, {id(job.plan)}
    pending = [*vars(job.plan).values(), model._programs, model.labels[0]]
    pending += [item for item in vars(model).values() if isinstance(item, Program)]
    for item in pending:  # it grows with what the engine's objects hold
        if isinstance(item, Program):
            item._calls = 0
        elif isinstance(item, Mode):
            item.steps = 0
        elif isinstance(item, runge_kutta.Step):
            _rewind_step(item)
        elif isinstance(item, dict | list | tuple):
            pending += item.values() if isinstance(item, dict) else item
        elif type(item).__module__.startswith(_engine.__name__) and id(item) not in seen:
            seen.add(id(item))
            pending += getattr(item, "__dict__", {}).values()


def _rewind_step(step: runge_kutta.Step) -> None:
    state = vars(step)
    if "_compiled" in state:
        state["_compile"] = partial(setattr, step, "run", step._compiled.run)
    if step._until_compiled >= 0:
        step._until_compiled, step.run = runge_kutta._STEPS_BY_NUMPY, step._interpreted
