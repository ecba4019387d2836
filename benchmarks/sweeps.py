"""What a sweep costs for each run, and how much memory its driver needs.

Usage: python benchmarks/sweeps.py [--memory]
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from workloads import column, pendulum

import simblocks as sb

FINAL = {"record": ["x"], "output_dt": 20}


def milliseconds(work: Callable[[], Any], runs: int) -> float:
    """The least CPU time of five tries, for each run."""
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1e3 * min(times) / runs


def speed(folder: Path) -> None:
    problem = column()
    linear, starts = problem.diagram(), np.random.default_rng(0).uniform(-1, 1, (1000, 5))
    nonlinear = sb.Diagram(
        x=sb.ODE(pendulum, [0.5, 0])("u"),
        v=sb.Gain([[-30, -8]])("x"),
        u=sb.Saturation(-6, 8)("v"),
    )
    few, log = np.linspace(0.9, 1.1, 40), folder / "speed.h5"

    def over(model: Any, name: str, values: Any, **options: Any) -> tuple[Callable[[], Any], int]:
        return lambda: sb.sweep(model, 20, cases={name: values}, **FINAL, **options), len(values)

    cases = {
        "column, initial states": over(linear, "x.x0", starts),
        "column, initial states, to a file": over(linear, "x.x0", starts, log=log),
        "column, initial states by a function": over(
            lambda x0: problem._replace(x0=x0).diagram(), "x0", starts
        ),
        "column, a limit": over(linear, "u.upper[0]", 6 * few),
        "pendulum, initial states": over(nonlinear, "x.x0[0]", 0.4 * few),
        "pendulum, a gain": over(nonlinear, "v.k[0]", -30 * few),
    }
    for label, (work, runs) in cases.items():
        print(f"{label:40}{milliseconds(work, runs):8.3f} ms a run")


def memory(runs: int, log: str) -> None:
    import resource

    laws, checks = {"x.x0": (-np.ones(5), np.ones(5))}, [sb.checks.Within("x", -2, 2)]
    given: dict[str, Any] = {"record": ["x"], "output_dt": 0.2, "checks": checks, "log": log}
    start = time.process_time()
    sb.sweep(column().diagram(), 20, random=laws, draws=runs, **given)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak /= 2**20 if sys.platform == "darwin" else 2**10
    size, seconds = Path(log).stat().st_size / 2**20, time.process_time() - start
    print(f"{runs:7,} runs: peak {peak:.0f} MB, file {size:.0f} MB, {seconds:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) == 3:
            memory(int(sys.argv[2]), f"{scratch}/memory.h5")
        elif sys.argv[1:] == ["--memory"]:
            for count in ("10000", "100000"):
                subprocess.run([sys.executable, __file__, "--memory", count], check=True)
        else:
            speed(Path(scratch))
