from typing import Any

import click

from caspa_cli.commands import options
from caspa_cli.commands.printing import counted, report_end
from caspa_cli.errors import log


@click.command("analyze", short_help="Find each frame's clusters: dimension, lengths, axes and fractions.")
@options.clustering
@options.selecting
@options.reading
@options.flag("--track", help="Follow clusters through time: adds a track column and an events table.")
@options.flag("--labels", help="Also store each particle's cluster in each frame.")
@click.option(
    "--table",
    type=click.Choice(["clusters", "frames", "events", "labels"]),
    help="The table for standard output. Default: clusters.",
)
@options.batch
@options.common
def command(**given: Any) -> None:
    """Find the clusters of each frame, and write the cluster table and the frame table.

    FILE... is a self-contained trajectory, or a topology and then trajectories.

    \b
    Examples:
      caspa analyze run.lammpstrj --type 1 --cutoff 1.0 -o run.csv
      caspa analyze conf.gro traj.xtc --select "name C4A" --cutoff 0.6nm -o run.h5 --resume
      caspa analyze gel.gsd --bonds --table frames
    """
    from caspa_cli.commands import wiring
    from caspa_cli.results.tables import DIMENSIONS
    from caspa_cli.running.analysis import Analysis
    from caspa_cli.running.run import earlier_provenance

    wiring.check_clustering(given)
    if given["table"] and given["output"]:
        raise click.UsageError("--table chooses for standard output; -o writes every table")
    with wiring.batch_run(given) as (writer, run):
        reader, frames = wiring.open_frames(given)
        earlier = (earlier_provenance(writer) or {}).get("settings", {}) if given["resume"] else {}
        method = wiring.method_of(given, reader, frames, earlier.get("auto_cutoff") and earlier["cutoff"])
        labels, track = given["labels"] or given["table"] == "labels", given["track"] or given["table"] == "events"
        if track:
            reader.warn_if_order_changes(frames)
        task = Analysis(reader, method, frames, labels=labels, track=track, auto_cutoff=given["cutoff"] == "auto")
        totals = run(task, frames)

    report_end(totals, given["output"])
    if totals is None or not totals.n_frames:
        return
    tally = totals.tally
    if not tally.n_clusters:
        log.info("no cluster of %s or more was found; check the cutoff with caspa rdf", given["min_size"])
        return
    log.info(
        "%.1f clusters a frame; the largest has %s",
        tally.n_clusters / totals.n_frames,
        counted(tally.largest, "particle"),
    )
    for name, n_frames, total in zip(DIMENSIONS, tally.frames_with, tally.fractions, strict=True):
        if n_frames:
            share = 100 * total / totals.n_frames
            log.info("  %-8s in %s, %.1f%% of the particles on average", name, counted(n_frames, "frame"), share)
