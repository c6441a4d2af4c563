"""The `caspa` executable: the group of commands, and how every way of ending is reported."""

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from caspa_cli import __version__
from caspa_cli.commands.command import Command
from caspa_cli.errors import InputError, RunError, UsageError, log, naming_files
from caspa_cli.formats.mdanalysis.loading import defer_unused_parts
from caspa_cli.options.commands import COMMANDS
from caspa_cli.running.signals import signals_prevailing, stop_on_signals

_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="caspa")
def cli() -> None:
    """Sizes, shapes and percolation of clusters in periodic simulations.

    \b
    Examples:
      caspa info run.lammpstrj
      caspa rdf run.lammpstrj --type 1 -o gr.png
      caspa analyze run.lammpstrj --type 1 --cutoff 1.0 -o run.csv
      caspa analyze topol.tpr traj.xtc --select "name C4A C4B" --cutoff 0.6nm -o run.h5
      caspa plot run.csv -o report.html
    """


for name in COMMANDS:
    cli.add_command(Command(name))


class _Prefixed(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        return f"caspa: {level}{record.getMessage()}"


def run(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, with messages on standard error, and exit with its status."""
    handler, before = logging.StreamHandler(), (log.level, log.propagate)
    handler.setFormatter(_Prefixed())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        with signals_prevailing(), naming_files():
            cli.main(arguments, prog_name="caspa")
    except (InputError, RunError, ImportError) as error:
        log.error("%s", error)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        log.error("%s; check the disk and where the output goes", error.strerror or error)
    except MemoryError:
        log.error("out of memory; select fewer particles, use fewer --jobs, or ask for more")
    finally:
        log.removeHandler(handler)
        log.setLevel(before[0])
        log.propagate = before[1]
    sys.exit(1)


def main() -> None:
    # Frames are what runs in parallel. Thread pools would only multiply with the workers, and slow the start.
    os.environ.update(dict.fromkeys(_THREAD_POOLS, "1"))
    atexit.register(gc.freeze)  # searching the imported modules for garbage at exit is a tenth of a short run
    defer_unused_parts()
    stop_on_signals()
    run()
