from typing import Any

import click

from caspa_cli.commands import options
from caspa_cli.commands.values import Output
from caspa_cli.errors import log


@click.command("rdf", short_help="g(r), and the cutoffs that it suggests.")
@options.types("--other-type", "other_types", help="Measure from the selection to these types.")
@click.option("--other-select", metavar="EXPR", help="Measure from the selection to this one.")
@click.option(
    "--max-distance",
    type=options.LENGTH,
    help="End of the last bin. Default: five nearest-neighbour distances, and at most half the cell.",
)
@click.option("--bins", type=click.IntRange(1, 10_000), metavar="N", help="Number of bins. Default: 200.")
@options.selecting
@options.reading
@click.option(
    "-o",
    "--output",
    type=Output(*options.RESULT_ENDINGS, *options.FIGURE_ENDINGS, dash=True),
    help="The table, .csv or .h5, or only the figure. Default: CSV on standard output.",
)
@options.figure
@options.jobs
@options.common
def command(**given: Any) -> None:
    """Compute the radial distribution function of the selection, or between two, and find its first peak.

    \b
    Examples:
      caspa rdf run.lammpstrj --type 1 -o gr.csv --figure gr.png
      caspa rdf glass.xyz --type Si --other-type O --max-distance 6
    """
    from contextlib import nullcontext
    from dataclasses import asdict

    from caspa_cli.commands import wiring
    from caspa_cli.reading.frames import FrameReader
    from caspa_cli.reading.selection import Selection
    from caspa_cli.results.safe_files import check_output
    from caspa_cli.results.writers import FileWriter, StreamWriter
    from caspa_cli.running.provenance import describe_run, frames_record
    from caspa_cli.studies.first_peak import first_peak
    from caspa_cli.studies.rdf import DEFAULT_BINS, Rdf, default_reach

    output, figures = given["output"], [given["figure"]] if given["figure"] else []
    if only_figure := bool(output and output.suffix.lower() in options.FIGURE_ENDINGS):
        output, figures = None, [output, *figures]
    for figure in figures:
        check_output(figure, wiring.input_paths(given))
    with FileWriter(output, wiring.input_paths(given)) if output else nullcontext(StreamWriter(None)) as writer:
        reader, frames = wiring.open_frames(given)
        other = Selection(given["other_types"], given["other_select"])
        other_reader = None if other == Selection() else FrameReader(reader.trajectory, other, frames[0])
        limit = given["max_distance"]
        reach = limit.to(reader.trajectory.length_unit) if limit else default_reach(reader, frames)
        rdf = Rdf(reader, other_reader, reach, given["bins"] or DEFAULT_BINS)
        table, ideal = rdf.table(wiring.each_frame(rdf, frames, given))
        peak = first_peak(table, ideal)
        settings = {"other": other_reader and str(other), "max_distance": reach, "bins": rdf.n_bins}
        provenance = describe_run("rdf", reader, settings)
        provenance |= {"frames": frames_record(frames), "first_peak": peak and asdict(peak)}
        if not only_figure:
            writer.begin({"rdf": table.dtype})
            writer.append("rdf", table)
            writer.publish(provenance)
    log.info("%s", peak or "g(r) has no clear first peak, so it suggests no cutoff; caspa thresholds needs none")
    for figure in figures:
        from caspa_cli.figures.plot import rdf_panel, save_panels

        save_panels([rdf_panel(table, provenance)], provenance, figure)
