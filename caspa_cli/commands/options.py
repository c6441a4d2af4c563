"""Every option that more than one command has, defined once. Values go on as text: the settings parse them."""

import logging
from collections.abc import Callable
from typing import Any

import click

from caspa_cli.commands.config import load_config
from caspa_cli.errors import log

Decorator = Callable[[Any], Any]
FILE = click.Path(readable=False)  # checked where it is opened, since a missing file is bad input and not bad usage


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


def value(*names: str, form: str, help: str, **more: Any) -> Decorator:
    return click.option(*names, metavar=form, help=help, **more)


def choice(*names: str, of: str, help: str, **more: Any) -> Decorator:
    return click.option(*names, type=click.Choice(of.split()), help=help, **more)


def path(*names: str, help: str, **more: Any) -> Decorator:
    return click.option(*names, type=FILE, help=help, **more)


def common(shows_progress: bool = False) -> Decorator:
    return combine(
        click.option(
            "-q",
            "--quiet",
            is_flag=True,
            callback=_hush,
            expose_value=shows_progress,
            help="No progress and no closing lines.",
        ),
        path("--config", is_eager=True, expose_value=False, callback=load_config, help="Options from a TOML file."),
    )


def species(help: str) -> Decorator:
    return choice("--species", of="type name resname molecule", help=help)


reading = combine(
    click.argument("files", metavar="FILE...", nargs=-1, required=True, type=FILE),
    choice(
        "--length-unit",
        of="A nm",
        help="Unit of bare lengths and of results. Default: angstrom; a file without units keeps its numbers.",
    ),
    value("--periodic", form="xyz|xy|...|none", help="Periodic directions. Default: what the file says, else xyz."),
    value("--box", form="a,b,c[,alpha,beta,gamma]", help="The cell, for a file that has none."),
    value("--dt", form="T", help="Time per step if the file counts steps, else per frame."),
    value(
        "--written",
        form="SELECTION",
        help="The topology's particles that the trajectory holds: an expression, or a group of --index.",
    ),
    value("--format", form="NAME", help="Format of the trajectory, in place of what is recognised."),
    value("--topology-format", form="NAME", help="Format of the first file, likewise."),
)

selecting = combine(
    value(
        "-t",
        "--type",
        "types",
        form="T",
        multiple=True,
        help="Particle types; repeat it or separate with commas. Default: all particles.",
    ),
    value("-s", "--select", form="EXPR", help="An MDAnalysis selection. It may compare a dump's columns."),
    path("--index", help="A GROMACS index file."),
    value("--group", form="NAME", help="The group to take from --index."),
    value("--start", form="N", help="First frame, as in a Python slice."),
    value("--stop", form="N", help="Frame to stop before."),
    value("--step", form="N", help="Take every Nth frame."),
)

jobs = value("-j", "--jobs", form="N", help="Workers. Default: as many as pay, of the job's CPUs.")
min_size = value(
    "--min-size", form="N", help="Smaller finite clusters get no row, and count towards f_small. Default: 3."
)

bond_files = combine(
    path("--bond-file", multiple=True, help="Bonds from a LAMMPS dump local; repeatable."),
    value("--bond-columns", form="A,B", help="Its two columns of atom ids."),
)

linking = combine(
    value(
        "--pair",
        "pairs",
        form="A:B=R",
        multiple=True,
        help="A cutoff for one pair of types; repeatable. Other pairs use the cutoff, or with none do not touch.",
    ),
    flag("--bonds", help="Bonds connect too."),
    bond_files,
    flag("--whole-molecules", help="A molecule's selected particles are always in one cluster."),
    flag("--centers", help="Contacts are between the molecules' centres of mass."),
)

connecting = combine(
    value(
        "-c",
        "--cutoff",
        form="R",
        help="Contact is distance < R. Takes a unit (0.6nm, 6A), or 'auto' to choose it from g(r).",
    ),
    linking,
    min_size,
    value("--min-molecules", form="N", help="Finite clusters of fewer molecules get no row either."),
    choice("--weights", of="none mass", help="Weights of the gyration tensor. Default: none."),
)

tag = value("--tag", form="KEY=VALUE", multiple=True, help="Kept with the result, for caspa compare; repeatable.")

running = combine(
    path("-o", "--output", default="-", help="The result, .csv or .h5. Default: CSV on standard output."),
    tag,
    jobs,
    click.option(
        "--mpi/--no-mpi",
        default=None,
        help="Share the frames among the ranks of mpiexec or srun, or let each rank run by itself.",
    ),
    value("--shard", form="I/N", help="Analyse part I of N, from 0, for caspa merge."),
    flag("--resume", help="Go on from a checkpoint, or add new frames to a finished result."),
    value("--checkpoint-every", form="SECONDS", help="Time between checkpoints. Default: 10."),
    common(shows_progress=True),
)

study = combine(selecting, reading, running)
figure = path("--figure", help="Also draw a figure: .png, .pdf or .svg. As -o, it is the only output.")
title = value("--title", form="TEXT", help="The figure's title. '' leaves it out. Default: the file and the selection.")
as_json = flag("--json", "as_json", help="Print JSON.")
result = click.argument("result", type=FILE)
results = click.argument("results", metavar="RESULT...", nargs=-1, required=True, type=FILE)

time_range = combine(
    value("-b", "--begin", form="T", help="First time to include."),
    value("-e", "--end", form="T", help="Last time to include."),
)
