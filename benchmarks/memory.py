"""Peak resident memory, each in a process of its own. Linux only."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import workloads
from benchmarks.measure import Row, caspa, run, timed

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


DOMAINS = f"""{PEAK}
import sys; sys.path.insert(0, {str(Path.cwd())!r})
import scipy.fft
from benchmarks.workloads import double_gyroid
from caspa_cli import find_domains
points, cell = double_gyroid(3)
before = peak()
find_domains(points, cell, 0.72)
print((peak() - before) / 189**3)
"""


def _peak(line: str) -> float:
    return float(run(sys.executable, "-c", COMMAND, *line.split()).splitlines()[-1]) / 1e6


def growth() -> Iterator[Row]:
    yield Row("domains: bytes per voxel", "", float(run(sys.executable, "-c", DOMAINS)))
    points, cell = workloads.gas(2000, 0.3)
    workloads.write_dump("rows.dump", points[None], np.ones(2000, int), cell[0, 0], 2000)
    for n in (200, 2000):
        for shard in range(2):
            caspa(f"analyze rows.dump -c 1 --min-size 1 --stop {n} --shard {shard}/2 -o rows{n}.{shard}.h5")
    for line in (
        "merge rowsN.0.h5 rowsN.1.h5 -o rowsN.csv",
        "summary rowsN.csv",
        "plot rowsN.csv -o rows.png",
        "export rowsN.csv --histogram rows.xvg",
    ):
        few, many = (_peak(line.replace("N", n)) for n in ("200", "2000"))
        work = f"memory of {line.split()[0]}, 2 million / 0.2 million rows"
        yield Row(work, f"{many:.0f} / {few:.0f} MB", many / few, at_most=1.5)

    points, cell = workloads.gas(200_000)
    workloads.write_dump("swept.dump", points[None], np.ones(len(points), int), cell[0, 0], 1)
    few, many = (_peak(f"sweep swept.dump --cutoffs {step}:1:{step} -o swept.csv") for step in (0.1, 0.001))
    yield Row("memory of sweep, 1,000 / 10 cutoffs", f"{many:.0f} / {few:.0f} MB", many / few, at_most=2)

    for n in (20_000, 200_000):
        workloads.write_dump(f"droplet{n}.dump", workloads.gas(n, 3)[0][None], np.ones(n, int), 200.0, 1)
    for line in ("thresholds --max-cutoff 90", "sweep --cutoffs 1,45,90"):
        runs = (partial(caspa, f"{line} droplet{n}.dump -j 1 -o droplet.csv") for n in (200_000, 20_000))
        large, small = timed(*runs)
        work = f"{line} on a droplet, 200,000 / 20,000 particles"
        yield Row(work, f"{large:.2f} / {small:.2f} s", large / small, at_most=15)
