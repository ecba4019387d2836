"""Seeded random diagrams against a simulator that shares no code with the engine."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from engine.slow_reference import Library, Part, Reference
from numpy.testing import assert_allclose

import simblocks as sb

T_END = 2
GRID = [Fraction(k, 20) for k in range(20 * T_END + 1)]  # it meets many ticks and edges
SLOW_CLOCKS = [Fraction(1, 20), Fraction(1, 10), Fraction(3, 10), Fraction(1, 3), Fraction(7, 100)]
FAST_CLOCKS = [Fraction(1, 100), Fraction(3, 200)]  # enough ticks for the compiled lane
COMMAND_DT = Fraction(1, 4)
NOT_AFFINE = {"Chirp", "Delay", "Expression", "Function", "Lookup1D", "ODE", "Product"}


def random_parts(seed, periods):
    """Two plants, a few sources, and a tangle of other parts that feeds back into the plants."""
    generator = np.random.default_rng(seed)
    library = Library(generator, 1 + seed % 2, T_END, periods, NOT_AFFINE if seed % 4 < 2 else ())
    times = sorted(library.every(COMMAND_DT))[:-1]
    values = generator.normal(size=(len(times), library.width))
    parts = {
        "plant": library.plant(sampled=False),
        "other": library.plant(sampled=generator.random() < 0.5),
        "source": library.source(),
        "command": Part(
            "Recorded",
            {"times": list(map(float, times)), "values": values, "interpolate": False},
            lambda t, x, m: values[int(t / COMMAND_DT)],
            ticks=set(times),
        ),
    }
    if generator.random() < 0.3:
        parts["sine"], parts["grazed"] = library.graze()
        parts["grazed"].inputs = ("sine",)
    kinds = [library.static, library.junction, library.continuous, library.sampled]
    for i in range(generator.integers(5, 10)):
        kind, names = library.pick(kinds), list(parts)
        first = names[-1] if generator.random() < 0.5 else library.pick(names)
        second = library.pick([name for name in names if name != first])
        part = parts[f"b{i}"] = kind()
        part.inputs = (first, second) if kind == library.junction else (first,)
    for name in ("plant", "other"):
        parts[name].inputs = (library.pick(list(parts)[-3:]),)
    return parts, library.width


def as_diagram(parts, seed):
    """The same in simblocks, declared in any order, with some blocks buried in subsystems."""
    generator, diagram = np.random.default_rng(seed), sb.Diagram()
    for name in generator.permutation(list(parts)).tolist():
        part = parts[name]
        block, ports = getattr(sb, part.block)(**part.arguments), "pq"[: len(part.inputs)]
        for _ in range(generator.choice([0, 0, 1, 2])):
            block = sb.Diagram(**{port: sb.Input() for port in ports}, y=block(*ports))
        diagram[name] = block(*part.inputs)
    return diagram


@cache
def case(seed, fast=False):
    parts, width = random_parts(seed, FAST_CLOCKS if fast else SLOW_CLOCKS)
    return parts, Reference(parts, width).run(GRID)


def assert_agrees(run, expected):
    for name, values in expected.items():
        assert_allclose(run[name].reshape(values.shape), values, 1e-7, 1e-7, err_msg=name)


@pytest.mark.parametrize("method", ["auto", "rk", "stiff"])
@pytest.mark.parametrize("seed", range(10))
def test_mixed_rates_guards_and_delays(seed, method):
    parts, expected = case(seed)
    run = sb.simulate(as_diagram(parts, seed), T_END, output_dt=0.05, method=method)
    assert_agrees(run, expected)


@pytest.mark.parametrize("method", ["auto", "rk"])
@pytest.mark.parametrize("seed", range(10, 14))
def test_fast_clocks(seed, method):
    parts, expected = case(seed, fast=True)
    run = sb.simulate(as_diagram(parts, seed), T_END, output_dt=0.05, method=method)
    assert_agrees(run, expected)


@pytest.mark.parametrize(("seed", "fast"), [(0, False), (1, False), (2, False), (10, True)])
def test_a_caller_who_gives_the_commands_step_by_step(seed, fast):
    parts, expected = case(seed, fast=True) if fast else case(seed)
    diagram, commands = as_diagram(parts, seed), parts["command"].arguments["values"]
    diagram["command"] = sb.Input(0 * commands[0])
    simulator = sb.Simulator(diagram, output_dt=0.05)
    for command in commands:
        simulator.advance(0.1, command=command)
        simulator.advance(float(COMMAND_DT) - 0.1)
    assert_agrees(simulator.finish(), expected)
