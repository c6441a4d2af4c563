"""Running the installed program as a user does."""

import io
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

PROJECT = Path(__file__).parents[2]
TRIBLOCK = [str(PROJECT / "data" / name) for name in ("triblock.data", "triblock.lammpstrj.bz2")]
CASPA = [sys.executable, "-m", "caspa_cli"]


def caspa(line, *more, status=0, launcher=(), **options):
    command = [*launcher, *CASPA, *shlex.split(line), *map(str, more)]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert "Traceback" not in run.stderr, run.stderr
    assert run.returncode == status, run.stderr
    return run


def refused(line, *more, status=1, **options):
    """The message of a run that must fail and leave the folder as it was."""
    before = folder_contents()
    message = caspa(line, *more, status=status, **options).stderr
    assert folder_contents() == before
    return message


def folder_contents():
    return {name: Path(name).is_file() and Path(name).read_bytes() for name in os.listdir()}


def table(line, *more):
    return np.genfromtxt(io.StringIO(caspa(line, *more).stdout), delimiter=",", names=True, dtype=None, ndmin=1)


def assert_tables_equal(one, other):
    assert one.dtype == other.dtype
    for name in one.dtype.names:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def csv_tables(stem):
    return {path.name.removeprefix(stem): path.read_bytes() for path in Path().glob(f"{stem}.*csv")}
