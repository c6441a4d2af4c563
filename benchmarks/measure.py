"""Timing, running programs, and the rows of the report."""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

SCRATCH = Path("build/bench").absolute()


class Series(np.ndarray):
    """A value from each round. It prints as their median."""

    def __format__(self, spec: str) -> str:
        return format(float(np.median(self)), spec)


class Row(NamedTuple):
    work: str
    detail: str
    value: float | Series
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target, verdict, values = "", "", np.array(self.value, ndmin=1)
        median = np.median(values)
        if self.at_least is not None:
            target, verdict = f"at least {self.at_least:g}", "met" if median >= self.at_least else "MISSED"
        if self.at_most is not None:
            target, verdict = f"at most {self.at_most:g}", "met" if median <= self.at_most else "MISSED"
        spread = f" ({values.min():.3g} to {values.max():.3g})" * (len(values) > 1)
        return f"| {self.work} | {self.detail} | {median:.3g}{spread} | {target} | {verdict} |"


def timed(*jobs: Callable[[], object], rounds: int = 5, repeats: int = 1) -> list[Series]:
    """The seconds of each job in each round. They take turns, so that a busy spell of the machine hits all alike.

    Short jobs are repeated within a turn, so that they run warm, as they do in a loop over frames.
    """
    seconds = np.empty((len(jobs), rounds, repeats))
    for turn, job, repeat in np.ndindex(rounds, len(jobs), repeats):
        start = time.perf_counter()
        jobs[job]()
        seconds[job, turn, repeat] = time.perf_counter() - start
    return list(np.median(seconds, axis=2).view(Series))


def run(*command: object, stdin: str = "", harmless: str | None = None) -> str:
    done = subprocess.run(list(map(str, command)), input=stdin, capture_output=True, text=True, cwd=SCRATCH)
    if done.returncode and not (harmless and harmless in done.stderr):
        sys.exit(f"{command} failed:\n{done.stderr}")
    return done.stdout


def caspa(line: str) -> str:
    return run(sys.executable, "-m", "caspa_cli", *line.split(), "-q")


def gmx(line: str, stdin: str = "") -> None:
    if not shutil.which("gmx"):
        sys.exit("gmx is not on PATH; install GROMACS")
    # Where no frame has two clusters of one size, clustsize cannot scale its pictures. Its series are written by then.
    run("gmx", "-nobackup", *line.split(), stdin=stdin, harmless="Lo: 0.000000, Mid: 1.000000, Hi: 1.000000")


def check(agree: object, what: str) -> None:
    if not agree:
        sys.exit(f"the answers differ: {what}")
