"""Running the program's commands."""

import io
import os
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from caspa_cli.commands import main

PROJECT = Path(__file__).parents[2]
DATA = PROJECT / "data"
TRIBLOCK = [str(DATA / name) for name in ("triblock.data", "triblock.lammpstrj.bz2")]
CASPA = [sys.executable, "-m", "caspa_cli"]


def caspa(line, *more, status=0, launcher=(), **options):
    """In this process, unless the run needs one of its own: for a launcher, or for any option of `subprocess.run`."""
    arguments = [*shlex.split(line), *map(str, more)]
    if launcher or options:
        run = subprocess.run([*launcher, *CASPA, *arguments], capture_output=True, text=True, timeout=120, **options)
    else:
        with CliRunner().isolation() as (out, err, _), warnings.catch_warnings(record=True) as caught:
            with pytest.raises(SystemExit) as ended:
                main.run(arguments)
            sys.stdout.flush()
            sys.stderr.flush()
            said = err.getvalue().decode() + "".join(f"{each.message}\n" for each in caught if _is_shown(each))
            run = subprocess.CompletedProcess(arguments, ended.value.code, out.getvalue().decode(), said)
    assert "Traceback" not in run.stderr, run.stderr
    assert run.returncode == status, run.stderr
    return run


def _is_shown(warning):
    return not issubclass(warning.category, DeprecationWarning | ResourceWarning)


def refused(line, *more, status=1, **options):
    """The message of a run that must fail and leave the folder as it was."""
    before = folder_contents()
    message = caspa(line, *more, status=status, **options).stderr
    assert folder_contents() == before
    return message


def folder_contents():
    return {name: Path(name).is_file() and Path(name).read_bytes() for name in os.listdir()}


def table(line, *more):
    text = io.StringIO(caspa(line, *more).stdout)
    return np.genfromtxt(text, delimiter=",", names=True, dtype=None, ndmin=1, encoding=None)


def assert_tables_equal(one, other):
    assert one.dtype == other.dtype
    for name in one.dtype.names:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def csv_tables(stem):
    return {path.name.removeprefix(stem): path.read_bytes() for path in Path().glob(f"{stem}.*csv")}
