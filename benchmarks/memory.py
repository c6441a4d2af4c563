"""Peak resident memory, each in a process of its own. Linux only."""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks import workloads
from benchmarks.measure import Row, run

# ru_maxrss would start from the size of the parent.
PEAK = "peak = lambda: 1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
ONE_FRAME = f"""{PEAK}
import numpy
from caspa_cli import find_clusters
side = (1e7 / {workloads.CRITICAL_DENSITY}) ** (1 / 3)
points = numpy.random.default_rng(0).uniform(0, side, (10**7, 3))
before = peak()
find_clusters(points, [side] * 3, 1.0)
print((peak() - before) / 1e7)
"""
COMMAND = (
    f"{PEAK}\nimport atexit; atexit.register(lambda: print(peak()))\nfrom caspa_cli.commands.main import main; main()"
)


def memory() -> Iterator[Row]:
    yield Row(
        "10 million particles: bytes each beyond the input",
        "",
        float(run(sys.executable, "-c", ONE_FRAME)),
        at_most=100,
    )
    points, cell = workloads.gas(200)
    for n_frames in (10_000, 100_000):
        workloads.write_dump(f"long{n_frames}.dump", points[None], np.ones(200, int), cell[0, 0], n_frames)
    for options in ("-j 1 -o long.csv", "-j 2 --track -o long.h5"):
        short, long = (
            float(run(sys.executable, "-c", COMMAND, "analyze", f"long{n}.dump", "-c", "1", *options.split())) / 1e6
            for n in (10_000, 100_000)
        )
        yield Row(
            f"memory of 100,000 / 10,000 frames, {options}", f"{long:.0f} / {short:.0f} MB", long / short, at_most=1.1
        )
