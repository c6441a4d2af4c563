"""The options that several commands have. The settings of each layer parse their values."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypedDict

from caspa_cli.options.option import (
    ANALYSIS,
    BATCH,
    CONNECTS,
    FIRST,
    OUTPUT,
    READING,
    SELECTION,
    Alias,
    Count,
    File,
    Files,
    Flag,
    Length,
    Number,
    Option,
    Text,
    Words,
)

Assignments = str | Mapping[Any, Any] | Iterable[str | tuple[Any, Any]] | None
Species = Literal["type", "name", "resname", "molecule"] | None


class Common(TypedDict, total=False):
    quiet: Annotated[Flag, Option(BATCH, "No progress and no closing lines.", short="-q")]
    config: Annotated[File, Option(BATCH, "Options from a TOML file.")]


class TimeRange(Common, total=False):
    begin: Annotated[Number, Option(SELECTION, "First time to include.", "T", "-b")]
    end: Annotated[Number, Option(SELECTION, "Last time to include.", "T", "-e")]


class Trajectory(TimeRange, total=False):
    types: Annotated[Words, Option(FIRST, "Particle types, with commas. Default: all.", "T", "-t", repeats=True)]
    type: Annotated[Words, Alias("types")]
    select: Annotated[Text, Option(FIRST, "An MDAnalysis selection. It may compare a dump's columns.", "EXPR", "-s")]
    index: Annotated[File, Option(SELECTION, "A GROMACS index file.")]
    group: Annotated[str | int | None, Option(SELECTION, "The group to take from --index.", "NAME")]
    start: Annotated[Count, Option(SELECTION, "First frame, as in a Python slice.", "N")]
    stop: Annotated[Count, Option(SELECTION, "Frame to stop before.", "N")]
    step: Annotated[Count, Option(SELECTION, "Take every Nth frame.", "N")]
    length_unit: Annotated[
        Literal["A", "nm"] | None,
        Option(READING, "Unit of bare lengths and results. Default: A; a file without units keeps its numbers."),
    ]
    periodic: Annotated[
        str | bool | Iterable[bool] | None,
        Option(READING, "Periodic directions. Default: what the file says, else xyz.", "xyz|xy|...|none"),
    ]
    box: Annotated[str | Iterable[float] | None, Option(READING, "The cell, if the file has none.", "a,b,c[,ANGLES]")]
    dt: Annotated[Number, Option(READING, "Time per step if the file counts steps, else per frame.", "T")]
    written: Annotated[
        Text, Option(READING, "The topology's particles that the trajectory holds, or a group of --index.", "EXPR")
    ]
    format: Annotated[Text, Option(READING, "Format of the trajectory, in place of what is recognised.", "NAME")]
    topology_format: Annotated[Text, Option(READING, "Format of the first file, likewise.", "NAME")]


class BondFiles(TypedDict, total=False):
    bond_file: Annotated[
        Files, Option(CONNECTS, "Bonds from a LAMMPS dump local, or from fix reaxff/bonds.", repeats=True)
    ]
    bond_files: Annotated[Files, Alias("bond_file")]
    bond_columns: Annotated[Words, Option(CONNECTS, "Its two columns of atom ids.", "A,B")]
    bond_order: Annotated[Number, Option(CONNECTS, "The least order of a ReaxFF bond. Default: 0.3.", "X")]


class FurtherRules(TypedDict, total=False):
    hbonds: Annotated[Text, Option(CONNECTS, "Hydrogen bonds connect.", "gromacs|mdanalysis", bare="?")]
    hbond_length: Annotated[Length, Option(CONNECTS, "From donor to acceptor, in place of the convention's.", "R")]
    hbond_angle: Annotated[Number, Option(CONNECTS, "In place of the convention's.", "DEG")]
    hydrogens: Annotated[Text, Option(CONNECTS, "The hydrogens, if the file has no elements.", "EXPR")]
    through: Annotated[Text, Option(CONNECTS, "Particles join only by sharing a neighbour among these.", "EXPR")]
    min_contacts: Annotated[
        Count, Option(CONNECTS, "Links that it takes to join two molecules, or shared neighbours two particles.", "K")
    ]
    coordination: Annotated[
        int | str | tuple[int | None, int | None] | None,
        Option(CONNECTS, "Only particles with so many contacts, or neighbours of --through, join.", "N|N:M|N:|:M"),
    ]
    surfaces: Annotated[
        Flag, Option(CONNECTS, "A cutoff is the gap between spheres of the file's radii, and may be 0.")
    ]


class _OwnRules(TypedDict, total=False):
    pairs: Annotated[
        Assignments,
        Option(CONNECTS, "A cutoff for one pair of types. Other pairs use the cutoff, if any.", "A:B=R", repeats=True),
    ]
    pair: Annotated[Assignments, Alias("pairs")]
    bonds: Annotated[Flag, Option(CONNECTS, "Bonds connect too.")]
    whole_molecules: Annotated[Flag, Option(CONNECTS, "A molecule's selected particles are always in one cluster.")]
    centers: Annotated[Flag, Option(CONNECTS, "Contacts are between the molecules' centres of mass.")]


class Rules(_OwnRules, BondFiles, FurtherRules):
    pass


class MinSize(TypedDict, total=False):
    min_size: Annotated[
        Count, Option(ANALYSIS, "Smaller finite clusters get no row, and count as f_small. Default: 3.", "N")
    ]


class RulesWithCutoff(Rules, total=False):
    cutoff: Annotated[
        Length, Option(FIRST, "Contact is distance < R. Takes a unit (0.6nm, 6A), or auto to go by g(r).", "R", "-c")
    ]


class Clustering(RulesWithCutoff, MinSize, total=False):
    min_molecules: Annotated[Count, Option(ANALYSIS, "Finite clusters of fewer molecules get no row.", "N")]
    weights: Annotated[Literal["none", "mass"] | None, Option(ANALYSIS, "Of the gyration tensor. Default: none.")]


class Jobs(TypedDict, total=False):
    jobs: Annotated[Count, Option(BATCH, "Workers. Default: as many as pay, of the job's CPUs.", "N", "-j")]


class Tags(TypedDict, total=False):
    tag: Annotated[Assignments, Option(OUTPUT, "Kept with the result, for caspa compare.", "KEY=VALUE", repeats=True)]
    tags: Annotated[Assignments, Alias("tag")]


class Loading(TypedDict, total=False):
    load: Annotated[Flag, Option(None, "False leaves the tables on disk until they are asked for.", in_shell=False)]


class Output(Tags, total=False):
    output: Annotated[
        File,
        Option(FIRST, "The result, .csv or .h5. Default: standard output; in Python, memory.", "", "-o", in_shell="-"),
    ]


class Study(Trajectory, Output, Loading, Jobs, total=False):
    mpi: Annotated[Flag, Option(BATCH, "Share the frames among the ranks of mpiexec or srun.")]
    no_mpi: Annotated[Flag, Option(BATCH, "Let each rank run by itself.")]
    shard: Annotated[
        str | tuple[int, int] | None, Option(BATCH, "Analyse part I of N, from 0, for caspa merge.", "I/N")
    ]
    resume: Annotated[Flag, Option(BATCH, "Go on from a checkpoint, or add new frames to a finished result.")]
    checkpoint_every: Annotated[Number, Option(BATCH, "Time between checkpoints. Default: 10.", "SECONDS")]


class Figure(TypedDict, total=False):
    figure: Annotated[File, Option(OUTPUT, "Also draw a figure: .png, .pdf or .svg. A study takes one as -o too.")]


class DrawnStudy(Study, Figure, total=False):
    table: Annotated[Text, Option(None, "The table for standard output, of which there is only one.")]


class Title(TypedDict, total=False):
    title: Annotated[Text, Option(OUTPUT, "The figure's title, or '' for none. Default: file and selection.", "TEXT")]


class Json(TypedDict, total=False):
    json: Annotated[Flag, Option(OUTPUT, "Print JSON. Python gets that mapping either way.")]
