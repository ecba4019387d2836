"""How time and memory grow, and the cost of starting: `python benchmarks/growth.py`.

Each measurement has a process of its own, so that its peak memory is its own. Unix only.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

SIZES = {
    "blocks": (1_000, 10_000),
    "states": (50, 500),
    "ticks": (20_000, 200_000),
    "samples": (10**6, 10**7),
    "runs": (1_000, 10_000),
}


def run(what: str, size: int, folder: Path) -> None:
    import numpy as np
    import workloads

    import simblocks as sb

    if what == "blocks":
        workloads.chain(size // 3)
    elif what == "states":
        workloads.saturated(workloads.dense(size))
    elif what == "ticks":
        workloads.sampled(size / 1000)
    elif what == "samples":
        loop = workloads.column().diagram()
        sb.simulate(loop, 20, output_dt=20 / size, record=["x", "u"], log=folder / f"{size}.h5")
    else:
        workloads.batch(
            workloads.column(), np.random.default_rng(0).uniform(-1, 1, (size, 5)), output_dt=20
        )


def child(what: str, size: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run(what, SIZES[what][0] // 4, Path(folder))  # imports, and tables made on first use
        start = time.perf_counter()
        run(what, size, Path(folder))
        seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))


def start_up(*arguments: str) -> float:
    times = []
    for _ in range(9):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    print("| Ten times the | From | Time (s) | Ratio | Peak memory (MB) |\n|---|--:|--:|--:|--:|")
    for what, sizes in SIZES.items():
        lines = (subprocess.check_output([sys.executable, __file__, what, str(n)]) for n in sizes)
        (t0, m0), (t1, m1) = (map(float, line.split()) for line in lines)
        print(
            f"| {what} | {sizes[0]:,} | {t0:.3g}, {t1:.3g} | {t1 / t0:.1f} | {m0:.0f}, {m1:.0f} |"
        )
    base = start_up("-c", "import numpy, scipy.linalg")
    print(f"\nimport numpy, scipy.linalg: {base:.2f} s")
    for command in [("-c", "import simblocks"), ("-m", "simblocks", "--help")]:
        print(f"{' '.join(command[1:])}: {start_up(*command) / base:.2f} times that")


if __name__ == "__main__":
    child(sys.argv[1], int(sys.argv[2])) if len(sys.argv) > 1 else main()
