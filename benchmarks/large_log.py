"""What logs cost: writing small and wide ones, and inspecting one of 1 GB.

Run it with ``python benchmarks/large_log.py [FOLDER]``. It needs 1.1 GB of free space there, and
deletes what it writes. Each command runs in a process of its own, so its time includes imports.
It needs psutil, and runs on Linux and Windows. Bytes read include about 10 MB of imports.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import simblocks as sb

MEASURED = """
import sys, time, psutil
from simblocks._cli import main
{}
process = psutil.Process()
try:
    peak = process.memory_info().peak_wset
except AttributeError:
    import resource
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
read = getattr(process.io_counters(), "read_chars", process.io_counters().read_bytes)
print(f"{{time.process_time():6.2f}} s {{peak / 1e6:5.0f}} MB memory {{read / 1e6:6.0f}} MB read")
"""

SIMULATE = """
import simblocks as sb
diagram = sb.Diagram(
    v=sb.Sine([1, 2, 3, 4], omega=0.05),
    u=sb.Saturation(-1.5, 1.5)("v"),
    y=sb.TransferFunction([1], [2, 1])("u"),
)
checks = [sb.checks.Within("y", upper=1.4)]
sb.simulate(diagram, 1000, output_dt=1e-4, log="large.h5", checks=checks)
"""

COMMANDS = [
    "show large.h5",
    "show large.h5 --at 123.4567",
    "export large.h5 --from 500 --to 501 -o part.csv",
    "plot large.h5 -o all.png",
    "plot large.h5 -s y --from 500 --to 510 -o part.png",
    "plot large.h5 --phase -s v[3] y[3] -o phase.png",
    "report large.h5",
    "diff large.h5 large.h5",
]


def measure(label: str, code: str, folder: str) -> None:
    output = subprocess.check_output([sys.executable, "-c", MEASURED.format(code)], cwd=folder)
    print(f"{label:52} {output.decode().splitlines()[-1]}", flush=True)


def cost_of_a_log(stages: int, path: Path) -> float:
    """The least CPU time with a log, less the least without one."""
    diagram = sb.Diagram(s0=sb.Sine())
    for k in range(1, stages):
        diagram[f"s{k}"] = sb.Gain(1.001)(f"s{k - 1}")

    def once(log: Path | None) -> float:
        start = time.process_time()
        sb.simulate(diagram, 10, log=log)
        return time.process_time() - start

    return min(once(path) for _ in range(10)) - min(once(None) for _ in range(10))


def main() -> None:
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as folder:
        measure("simulate 10^7 samples of 12 entries", SIMULATE, folder)
        print(f"The log has {os.path.getsize(Path(folder, 'large.h5')) / 1e6:.0f} MB.")
        for command in COMMANDS:
            measure(command, f"assert main({command.split()!r}) == 0", folder)
        for stages in (5, 900):
            cost = cost_of_a_log(stages, Path(folder, "small.h5"))
            print(f"A log of {stages} signals and 1,001 samples adds {1e3 * cost:.1f} ms.")


if __name__ == "__main__":
    main()
