"""The options of each command. A docstring is the command's help, whose first line the list of commands shows."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Required

from caspa_cli.options import shared
from caspa_cli.options.option import (
    ANALYSIS,
    FIRST,
    OUTPUT,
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


class Info(shared.Trajectory, shared.BondFiles, shared.Json):
    """What a trajectory holds: frames, cell, units and types.

    That tells what to put in --type and --cutoff. The cell and the counts are those of the first frame chosen. With a
    selection, it also counts that.

    Example:
      caspa info conf.gro traj.xtc
    """


class Rdf(shared.DrawnStudy, total=False):
    """g(r), and the cutoffs that it suggests.

    Examples:
      caspa rdf run.lammpstrj --type 1 -o gr.csv --figure gr.png
      caspa rdf glass.xyz --type Si --other-type O --max-distance 6
    """

    other_type: Annotated[Words, Option(SELECTION, "Measure from the selection to these types.", "T", repeats=True)]
    other_types: Annotated[Words, Alias("other_type")]
    other_select: Annotated[Text, Option(SELECTION, "Measure from the selection to this one.", "EXPR")]
    max_distance: Annotated[
        Length, Option(ANALYSIS, "End of the last bin. Default: five spacings, and at most half the cell.", "R")
    ]
    bins: Annotated[Count, Option(ANALYSIS, "Number of bins. Default: 200.", "N")]


class Analyze(shared.Clustering, shared.Study, total=False):
    """Find each frame's clusters: dimension, lengths, axes and fractions.

    FILE... is a self-contained trajectory, or a topology and then trajectories.

    Examples:
      caspa analyze run.lammpstrj --type 1 --cutoff 1.0 -o run.csv
      caspa analyze conf.gro traj.xtc --select "name C4A" --cutoff 0.6nm -o run.h5 --resume
      caspa analyze gel.gsd --bonds --table frames
    """

    track: Annotated[Flag, Option(OUTPUT, "Follow clusters through time: adds a track column and an events table.")]
    labels: Annotated[Flag, Option(OUTPUT, "Also store each particle's cluster in each frame.")]
    species: Annotated[shared.Species, Option(OUTPUT, "Count each species in each cluster: adds a composition table.")]
    links: Annotated[Flag, Option(OUTPUT, "Also store every link: its two particles, their image and its length.")]
    table: Annotated[
        Literal["clusters", "frames", "events", "labels", "composition", "links"] | None,
        Option(OUTPUT, "The table for standard output. Default: clusters."),
    ]


class Network(shared.RulesWithCutoff, shared.Study, shared.Figure, total=False):
    """How well it percolates: backbone, critical links and conductivity.

    The nodes are the selected particles, or the molecules where those are kept whole. Every link conducts 1.

    Examples:
      caspa network gel.dump --bond-file gel.bonds -o network.csv --figure network.png
      caspa network topol.tpr traj.xtc -s "name OW" --hbonds gromacs -o water.h5
    """

    labels: Annotated[Flag, Option(OUTPUT, "Also store each particle's role: sol, dangling or backbone.")]
    links: Annotated[Flag, Option(OUTPUT, "Also store every link, and whether it is of the backbone.")]
    species: Annotated[shared.Species, Option(OUTPUT, "Of the degrees. Default: molecule, name or type, as suits.")]
    table: Annotated[
        Literal["frames", "degrees", "labels", "links"] | None, Option(OUTPUT, "For standard output. Default: frames.")
    ]


class Sweep(shared.DrawnStudy, shared.Rules, shared.MinSize, total=False):
    """The frame table at many cutoffs, to see whether a conclusion depends on the cutoff.

    Example:
      caspa sweep run.lammpstrj --type 1 --cutoffs 0.8:1.2:0.05 -o sweep.csv --figure sweep.png
    """

    cutoffs: Required[
        Annotated[
            float | str | Iterable[float | str],
            Option(FIRST, "A range that includes LAST, or a list with commas. Takes a unit.", "FIRST:LAST:STEP"),
        ]
    ]


class Thresholds(shared.DrawnStudy, shared.Rules, total=False):
    """The exact cutoffs at which percolation begins.

    In each frame, r1, r2 and r3 are the contact distances at which the selection first percolates in one, two and
    three dimensions. Any larger cutoff percolates so, and no other does.

    Example:
      caspa thresholds run.lammpstrj --type 1 --max-cutoff 4 -o thresholds.csv --figure thresholds.png
    """

    max_cutoff: Required[Annotated[float | str, Option(FIRST, "How far to look. Takes a unit.", "R")]]


class Profile(shared.Clustering, shared.DrawnStudy, total=False):
    """Density of each species, selected or not, across micelles, cylinders and sheets.

    The distance is across a cluster's finite axes: radial for a micelle, from the axis of a cylinder, and along the
    normal of a sheet.

    Example:
      caspa profile topol.tpr traj.xtc -s "name C3A C4A" -c 0.7nm --species name -o profile.csv --figure profile.png
    """

    species: Annotated[shared.Species, Option(ANALYSIS, "What particles are told apart by. Default: type.")]
    max_distance: Annotated[Length, Option(ANALYSIS, "End of the last bin. Default: by the clusters.", "D")]
    combine: Annotated[
        shared.Assignments,
        Option(ANALYSIS, "Count some species as one, such as tails=C1,C2.", "NAME=A,B", repeats=True),
    ]
    bins: Annotated[Count, Option(ANALYSIS, "Number of bins. Default: 100.", "N")]


class Domains(shared.Study, shared.Figure, total=False):
    """The phase, and each domain's topology, volume, area and thickness.

    A domain is a connected region inside or outside the surface of the selection. Select all that fills the
    aggregate, such as the lipids' tails, and not head groups alone.

    Example:
      caspa domains topol.tpr traj.xtc -s "name C?A C?B" -o domains.csv --figure domains.png
    """

    width: Annotated[Length, Option(ANALYSIS, "Of the Gaussian that smooths the density. Default: the spacing.", "W")]
    level: Annotated[Number, Option(ANALYSIS, "Number density at the surface. Default: by the lever rule.", "RHO")]
    transport: Annotated[Flag, Option(ANALYSIS, "Add each percolating domain's diffusivity, tortuosity and neck.")]
    mesh: Annotated[File, Option(OUTPUT, "Also write one frame's surface for a viewer: .ply or .vtk.")]
    surface_frame: Annotated[Count, Option(OUTPUT, "The frame for --figure and --mesh. Default: the last.", "N")]
    table: Annotated[Literal["domains", "frames"] | None, Option(OUTPUT, "For standard output. Default: domains.")]


class Stitch(shared.Clustering, shared.Trajectory, shared.Jobs, shared.Title, total=False):
    """Write coordinates, or draw a snapshot, with every cluster whole.

    Coordinates are .xyz, .lammpstrj, .pdb, .gro, .xtc or .dcd, and a picture is .png, .pdf or .svg. A picture or a
    .gro file holds one frame: the last of those chosen.

    Examples:
      caspa stitch run.lammpstrj --type 1 --cutoff 1.0 -o whole.xyz
      caspa stitch run.lammpstrj --type 1 --cutoff 1.0 --largest --repeat 3 -o snapshot.png
    """

    output: Annotated[File, Option(FIRST, "Coordinates or a picture, by its ending.", short="-o", in_shell=...)]
    largest: Annotated[Flag, Option(OUTPUT, "Only the largest cluster.")]
    cluster: Annotated[Words, Option(OUTPUT, "Only these ranks, from 0.", "N,...")]
    clusters: Annotated[Words, Alias("cluster")]
    with_molecules: Annotated[Flag, Option(OUTPUT, "Bring along the rest of each molecule.")]
    center: Annotated[Flag, Option(OUTPUT, "Put the largest cluster written in the middle of the cell.")]
    repeat: Annotated[Count, Option(OUTPUT, "Tile each percolating cluster N times along each of its windings.", "N")]
    track: Annotated[Flag, Option(OUTPUT, "Add the column track, which keeps a cluster's colour through a movie.")]
    color: Annotated[
        Literal["cluster", "type", "dimension", "role"] | None,
        Option(OUTPUT, "Of a picture. Default: dimension, or cluster if several percolate."),
    ]
    view: Annotated[
        Literal["along", "across", "x", "y", "z"] | None,
        Option(OUTPUT, "Along or across the largest cluster's axis, or along one of space. Default: a sheet edge-on."),
    ]


class Summary(shared.TimeRange, shared.Json, total=False):
    """The main answers of a result, with error bars.

    Error bars allow for the correlation between frames.

    Example:
      caspa summary run.csv --begin 2000
    """

    all: Annotated[Flag, Option(OUTPUT, "Every mean and distribution. JSON and Python always have them.")]


class Plot(shared.TimeRange, shared.Title, total=False):
    """Draw a result, or make a self-contained HTML report.

    The figures of clusters are lengths, fractions, sizes, shapes, composition, gel and lineage. Those of domains are
    phases and volumes, and those of a network roles and degrees.

    Examples:
      caspa plot run.csv -o report.html
      caspa plot run.h5 --only lengths -o lengths.pdf
    """

    output: Annotated[File, Option(FIRST, "A figure (.png, .pdf, .svg) or a report (.html).", "", "-o", in_shell=...)]
    only: Annotated[Words, Option(FIRST, "Draw just this figure.", "NAME", repeats=True)]
    picture: Annotated[Files, Option(OUTPUT, "A PNG or SVG to show at the top of a report.", repeats=True)]


class Compare(shared.TimeRange, shared.Output, shared.Figure, shared.Title, total=False):
    """Several results side by side: a scan, with replicas.

    Each value of the keys gets a row: the probabilities of percolating, and the means of the frame table. Results with
    the same values are replicas. It also says where each probability passes one half, and where curves cross.

    Example:
      caspa compare runs/*.h5 --by concentration --group side -o scan.csv --figure scan.png
    """

    by: Required[Annotated[str, Option(FIRST, "A tag, or cutoff, volume, n_particles or density.", "KEY")]]
    group: Annotated[Text, Option(FIRST, "A second key, such as the box size, that tells curves apart.", "KEY")]


class Merge(shared.Common, shared.Tags, shared.Loading, total=False):
    """Join shards, given in any order. With one result, convert it or add tags.

    Examples:
      caspa merge part*.h5 -o run.h5
      caspa merge run.h5 -o run.csv
    """

    output: Annotated[File, Option(FIRST, "The result, .csv or .h5.", short="-o", in_shell=...)]


class Export(shared.TimeRange, total=False):
    """The outputs of gmx clustsize from a result, as .xvg and .ndx.

    Example:
      caspa export run.h5 --number nclust.xvg --largest maxclust.xvg
    """

    number: Annotated[File, Option(FIRST, "Number of clusters against time.")]
    largest: Annotated[File, Option(FIRST, "Size of the largest cluster against time.")]
    mean: Annotated[File, Option(OUTPUT, "Mean size of the clusters above size 1 against time.")]
    histogram: Annotated[File, Option(OUTPUT, "Clusters per frame of each size.")]
    largest_group: Annotated[File, Option(OUTPUT, "The last frame's largest cluster, from a result with labels.")]
    molecules: Annotated[Flag, Option(OUTPUT, "Sizes count molecules, not particles.")]


_BY_ARGUMENTS: dict[str, list[Any]] = {
    "FILE...": [Info, Rdf, Analyze, Network, Sweep, Thresholds, Profile, Domains, Stitch],
    "RESULT": [Summary, Plot, Export],
    "RESULT...": [Compare, Merge],
}
COMMANDS = {each.__name__.lower(): (each, form) for form, some in _BY_ARGUMENTS.items() for each in some}
