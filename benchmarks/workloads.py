"""The benchmark problems, their reference values, and how simblocks runs them."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import simblocks as sb

Array = Any


class Saturated(NamedTuple):
    """x' = A x + B clip(F x), sampled 2,001 times over 20 s."""

    A: Array
    B: Array
    F: Array
    lower: Array
    upper: Array
    x0: Array

    def diagram(self) -> sb.Diagram:
        return sb.Diagram(
            x=sb.StateSpace(self.A, self.B, x0=self.x0)("u"),
            v=sb.Gain(self.F)("x"),
            u=sb.Saturation(self.lower, self.upper)("v"),
        )


def column() -> Saturated:
    """The distillation column of Hu, Lin and Lam under their H2-optimal gain."""
    from ruamel.yaml import YAML

    data = YAML(typ="safe").load(Path(__file__).parents[1] / "data" / "distillation_column.yaml")
    values = data["A"], data["B"], data["F_H2"], [-10, -4], [6, 8], [1, -1, 1, 0.5, -0.5]
    return Saturated(*(np.array(value, float) for value in values))


def dense(n: int, seed: int = 0) -> Saturated:
    """A stable random plant with two saturated inputs."""
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(n, n)) / np.sqrt(n) - 1.1 * np.eye(n), rng.normal(size=(n, 2))
    limits = np.array([0.05, 0.08])
    return Saturated(A, B, -4 * B.T / n, -limits, limits[::-1], rng.normal(size=n) + B.sum(axis=1))


COLUMN_END = [-0.0063743092014, 0.2826400909861, 0.4923234319424, 0.3730111152465, -0.2172563070867]
PENDULUM_END = [0.0550785165819, -0.1519276277817]
CHAIN_END = [-0.52808293, 0.84468233, -0.89999985]  # of stages 1, 150 and 300


def pendulum(t: Any, x: Any, u: Any) -> list[Any]:
    """An inverted pendulum under a sinusoidal disturbance."""
    return [x[1], 9.81 * np.sin(x[0]) - 0.1 * x[1] + u + 2 * np.sin(3 * t)]


def saturated(problem: Saturated, **options: Any) -> Array:
    return sb.simulate(problem.diagram(), 20, **{"output_dt": 0.01, **options})["x"][-1]


def sampled(t_end: float = 20, **options: Any) -> Array:
    loop = sb.Diagram(
        x=sb.ODE(pendulum, [0.5, 0])("u"),
        v=sb.Gain([[-30, -8]])("x"),
        w=sb.Saturation(-6, 8)("v"),
        u=sb.ZeroOrderHold(0.001)("w"),
    )
    return sb.simulate(loop, t_end, **options)["x"][-1]


def chain(stages: int = 300, **options: Any) -> Array:
    loop = sb.Diagram(y0=sb.Sine())
    for i in range(1, stages + 1):
        loop[f"g{i}"] = sb.Gain(1.002)(f"y{i - 1}")
        loop[f"s{i}"] = sb.Saturation(-0.9, 0.9)(f"g{i}")
        loop[f"y{i}"] = sb.TransferFunction([50], [1, 50])(f"s{i}")
    run = sb.simulate(loop, 10, **options)
    return np.array([run[f"y{i}"][-1] for i in (1, stages // 2, stages)])


def batch(problem: Saturated, starts: Array, **options: Any) -> Array:
    options = {"record": ["x"], "output_dt": 0.01, **options}
    return sb.sweep(problem.diagram(), 20, cases={"x.x0": starts}, **options)["x"][:, -1]
