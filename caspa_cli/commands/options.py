"""Every option that more than one command has, defined once."""

import logging
from collections.abc import Callable
from typing import Any

import click

from caspa_cli.commands import values
from caspa_cli.commands.config import load_config
from caspa_cli.commands.values import Output, Parsed
from caspa_cli.errors import log
from caspa_cli.units import Length

Decorator = Callable[[Any], Any]
RESULT_ENDINGS = (".csv", ".h5", ".hdf5")
FIGURE_ENDINGS = (".png", ".pdf", ".svg")
FILE = click.Path(readable=False)  # checked where it is opened, since a missing file is bad input and not bad usage
LENGTH = Parsed("R", Length.parse)


def combine(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _hush(_: click.Context, __: click.Parameter, quiet: bool) -> bool:
    if quiet:
        log.setLevel(logging.WARNING)
    return quiet


def flag(*names: str, help: str) -> Decorator:
    return click.option(*names, is_flag=True, help=help)


def types(*names: str, help: str) -> Decorator:
    def flatten(_: click.Context, __: click.Parameter, given: tuple[tuple[str, ...], ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(word for words in given for word in words))

    return click.option(*names, type=Parsed("T", values.words), multiple=True, callback=flatten, help=help)


common = combine(
    click.option("-q", "--quiet", is_flag=True, callback=_hush, help="No progress and no closing lines."),
    click.option(
        "--config", type=FILE, is_eager=True, expose_value=False, callback=load_config, help="Options from a TOML file."
    ),
)

reading = combine(
    click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE),
    click.option(
        "--length-unit",
        type=click.Choice(["A", "nm"]),
        help="Unit of bare lengths and of results. Default: angstrom; a file without units keeps its numbers.",
    ),
    click.option(
        "--periodic",
        type=Parsed("xyz|xy|...|none", values.periodic),
        metavar="xyz|xy|...|none",
        help="Periodic directions. Default: what the file says, else xyz.",
    ),
    click.option(
        "--box",
        type=Parsed("a,b,c[,alpha,beta,gamma]", values.box),
        metavar="a,b,c[,alpha,beta,gamma]",
        help="The cell, for a file that has none.",
    ),
    click.option("--dt", type=Parsed("T", values.positive), help="Time a step if the file counts steps, else a frame."),
    click.option("--format", metavar="NAME", help="Format of the trajectory, in place of what is recognised."),
    click.option("--topology-format", metavar="NAME", help="Format of the first file, likewise."),
)

selecting = combine(
    types("-t", "--type", "types", help="Particle types; repeat it or separate with commas. Default: all particles."),
    click.option("-s", "--select", metavar="EXPR", help="An MDAnalysis selection. It may compare a dump's columns."),
    click.option("--index", type=FILE, help="A GROMACS index file."),
    click.option("--group", metavar="NAME", help="The group to take from --index."),
    click.option("--start", type=int, metavar="N", help="First frame, as in a Python slice."),
    click.option("--stop", type=int, metavar="N", help="Frame to stop before."),
    click.option("--step", type=Parsed("N", values.step), help="Take every Nth frame."),
)

jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Workers. Default: as many as pay, of the job's CPUs.",
)

min_size = click.option(
    "--min-size",
    type=click.IntRange(1),
    default=3,
    metavar="N",
    show_default=True,
    help="Smaller finite clusters get no row and count towards f_small.",
)

clustering = combine(
    click.option(
        "-c",
        "--cutoff",
        type=Parsed("R", values.cutoff),
        help="Contact is distance < R. Takes a unit (0.6nm, 6A), or 'auto' to choose it from g(r).",
    ),
    click.option(
        "--pair",
        "pairs",
        type=Parsed("A:B=R", values.pair),
        multiple=True,
        help="A cutoff for one pair of types; repeatable. Other pairs use --cutoff, or do not touch.",
    ),
    flag("--bonds", help="Bonds connect too, or alone if there is no cutoff."),
    click.option("--bond-file", "bond_files", type=FILE, multiple=True, help="Bonds from a LAMMPS dump local."),
    click.option("--bond-columns", type=Parsed("A,B", values.words), help="Its two columns of atom ids."),
    flag("--whole-molecules", help="A molecule's selected particles are always in one cluster."),
    flag("--centers", help="Contacts are between the molecules' centres of mass."),
    min_size,
    click.option(
        "--weights",
        type=click.Choice(["none", "mass"]),
        default="none",
        show_default=True,
        help="Weights of the gyration tensor.",
    ),
)

batch = combine(
    click.option(
        "-o",
        "--output",
        type=Output(*RESULT_ENDINGS, dash=True),
        help="The result, .csv or .h5. Default: CSV on standard output.",
    ),
    jobs,
    click.option(
        "--mpi/--no-mpi",
        default=None,
        help="Share the frames among the ranks of mpiexec or srun, or let each rank run by itself.",
    ),
    click.option("--shard", type=Parsed("I/N", values.shard), help="Analyse part I of N, from 0, for caspa merge."),
    flag("--resume", help="Go on from a checkpoint, or add new frames to a finished result."),
    click.option(
        "--checkpoint-every",
        type=click.FloatRange(0),
        default=10.0,
        metavar="SECONDS",
        show_default=True,
        help="Time between checkpoints.",
    ),
)

figure = click.option("--figure", type=Output(*FIGURE_ENDINGS), help="Also draw a figure: .png, .pdf or .svg.")
as_json = flag("--json", "as_json", help="Print JSON.")
result = click.argument("result", type=FILE)

time_range = combine(
    click.option("-b", "--begin", type=float, metavar="T", help="First time to include."),
    click.option("-e", "--end", type=float, metavar="T", help="Last time to include."),
)
