"""Whole commands, from the start of the process to its end, and the dump reader."""

import resource
import subprocess
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import MDAnalysis
import numpy as np

from benchmarks import peers, workloads
from benchmarks.measure import SCRATCH, Row, caspa, check, gmx, run, timed
from caspa_cli import read_results
from caspa_cli.formats.lammps.dump import Dump

ON_DUMP = "-t 1 -c 1"
ON_XTC = "-t A -c 1nm"


def _ratio(work: str, seconds: list[float], **target: float) -> Row:
    return Row(work, f"{seconds[0]:.3g} / {seconds[1]:.3g} s", seconds[0] / seconds[1], **target)


def dumps() -> Iterator[Row]:
    path = str(SCRATCH / workloads.triblock_dump(100))
    with warnings.catch_warnings(action="ignore"):
        theirs = MDAnalysis.Universe(path).trajectory

        def read_ours() -> None:
            dump = Dump(path)
            for frame in range(dump.n_frames):
                dump.read(frame)

        seconds = timed(lambda: [None for _ in theirs], read_ours)
        check(np.array_equal(theirs[7].positions, Dump(path).read(7).positions.astype(np.float32)), "the dump readers")
    yield _ratio("reading a 100-frame dump: MDAnalysis / caspa", seconds, at_least=40)

    yield _dump_beside_ovito("unsorted", workloads.triblock_dump(2000))
    yield _dump_beside_ovito("sorted, with mol", workloads.triblock_dump(2000, mol=True))


def _dump_beside_ovito(kind: str, dump: str) -> Row:
    printed = []
    seconds = timed(
        lambda: printed.append(run(sys.executable, peers.__file__, dump)),
        partial(caspa, f"analyze {dump} {ON_DUMP} -j 1 -o dump.csv"),
    )
    rows, clusters = np.loadtxt(printed[0].splitlines()), read_results(SCRATCH / "dump.csv").clusters
    check(np.array_equal(rows[:, 1], clusters["size"]), "OVITO's sizes in the dump")
    return _ratio(f"2,000-frame dump, {kind}: OVITO / caspa", seconds, at_least=6)


def xtc() -> Iterator[Row]:
    name = workloads.triblock_xtc(2000)
    ours = partial(
        caspa, f"analyze triblock.gro {name} --index a.ndx --group A -c 1.0000002nm --min-size 1 -j 1 -o xtc.csv"
    )
    loop = f"import MDAnalysis\nfor _ in MDAnalysis.Universe('triblock.gro', '{name}').trajectory: pass"
    theirs = partial(gmx, f"clustsize -f {name} -n a.ndx -cut 1.0000002")
    loop_seconds, caspa_seconds, gmx_seconds = timed(partial(run, sys.executable, "-c", loop), ours, theirs)
    frames = read_results(SCRATCH / "xtc.csv").frames
    for series, column in (("nclust", "n_clusters"), ("maxclust", "largest_size")):
        check((np.loadtxt(SCRATCH / f"{series}.xvg", comments=["#", "@"])[:, 1] == frames[column]).all(), series)
    yield _ratio("2,000-frame XTC: gmx clustsize / caspa", [gmx_seconds, caspa_seconds], at_least=30)
    yield _ratio("2,000-frame XTC: caspa / reading with MDAnalysis", [caspa_seconds, loop_seconds], at_most=1.7)


def compressed() -> Iterator[Row]:
    dump = workloads.triblock_dump(2000)
    run("gzip", "-kf", dump)
    lines = (f"{dump}.gz -j 2 -o gz.csv", f"{dump} -j 2 -o plain.csv")
    testing, ours, plain = timed(
        partial(run, "gzip", "-t", f"{dump}.gz"), *(partial(caspa, f"analyze {line} {ON_DUMP}") for line in lines)
    )
    check((SCRATCH / "gz.csv").read_bytes() == (SCRATCH / "plain.csv").read_bytes(), "compressed and plain")
    yield _ratio("gzip dump, two jobs: gzip -t / caspa", [testing, ours], at_least=1.3)
    yield _ratio("two jobs: gzip dump / plain dump", [ours, plain])
    run("gzip", "-kf", dump := workloads.triblock_dump(200))
    steps = (partial(caspa, f"analyze {dump}.gz {ON_DUMP} -j 1 --step {step} -o gz.csv") for step in (-1, 1))
    yield _ratio("gzip dump: backwards / forwards", timed(*steps), at_most=3)


def solvent() -> Iterator[Row]:
    name = workloads.solvated_xtc(270_000, 10_000, 400)
    groups = (f"analyze {name} --index ends.ndx --group {end} -c 1.4nm -j 1 -o ends.csv" for end in ("last", "first"))
    seconds = timed(*(partial(caspa, line) for line in groups))
    yield _ratio("XTC of 270,000: the last 10,000 / the first 10,000", seconds, at_least=2.5)


def studies() -> Iterator[Row]:
    from MDAnalysis.analysis.rdf import InterRDF

    inputs = f"{workloads.triblock_dump(2000)} -t 1 -j 1 -o study.csv"
    lines = ("analyze -c 1", "analyze -c 1 --track", "sweep --cutoffs 0.8:1.2:0.05")
    plain, tracked, swept = timed(*(partial(caspa, f"{line} {inputs}") for line in lines))
    yield _ratio("analyze --track / analyze", [tracked, plain], at_most=1.3)
    yield _ratio("sweep of nine cutoffs / analyze", [swept, plain], at_most=3)
    lines = ("analyze -c 1", "analyze -c 1 --species type", "profile -c 1 --max-distance 5")
    plain, by_species, profiled = timed(*(partial(caspa, f"{line} {inputs}") for line in lines))
    yield _ratio("analyze --species / analyze", [by_species, plain], at_most=1.2)
    yield _ratio("profile / analyze", [profiled, plain], at_most=5)

    points, cell = workloads.gas(1_000_000)
    workloads.write_dump("gas.dump", points[None], np.ones(len(points), int), cell[0, 0], 1)
    lines = ("thresholds --max-cutoff 1.2", "analyze -c 1.2")
    seconds = timed(*(partial(caspa, f"{line} gas.dump -o {line[0]}.csv") for line in lines))
    yield _ratio("a million points: thresholds / analyze", seconds, at_most=5)
    densities = [
        np.pi / 6 * workloads.CRITICAL_DENSITY * r**3
        for r in read_results(SCRATCH / "t.csv").thresholds[0].tolist()[2:]
    ]
    error = 100 * max(abs(density / 0.341889 - 1) for density in densities)
    yield Row("their reduced densities against 0.341889, %", ", ".join(f"{d:.4f}" for d in densities), error, at_most=1)

    name = workloads.triblock_xtc(200)
    with warnings.catch_warnings(action="ignore"):
        beads = MDAnalysis.Universe(SCRATCH / "triblock.gro", SCRATCH / name).select_atoms("name A")
    theirs = InterRDF(beads, beads, nbins=100, range=(0, 30), exclusion_block=(1, 1))
    line = f"rdf triblock.gro {name} -t A --max-distance 30 --bins 100 -j 1 -o g.csv"
    seconds = timed(theirs.run, partial(caspa, line), rounds=3)
    check(np.allclose(read_results(SCRATCH / "g.csv").rdf["g"], theirs.results.rdf, atol=0.01), "g(r)")
    yield _ratio("g(r) of 200 frames: InterRDF.run / caspa rdf", seconds, at_least=10)


def _cpu_seconds(line: str) -> tuple[float, float]:
    """Those of the writing process, and those of its workers."""
    report = "import atexit, os; atexit.register(lambda: print(sum(os.times()[:2])))"
    program = f"{report}\nfrom caspa_cli.commands.main import main; main()"
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run([sys.executable, "-c", program, *line.split()], cwd=SCRATCH, capture_output=True, check=True)
    return float(done.stdout), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before - float(done.stdout)


def jobs() -> Iterator[Row]:
    for kind, inputs in (
        ("dump", f"{workloads.triblock_dump(2000)} " * 6 + ON_DUMP),
        ("XTC", "triblock.gro " + f"{workloads.triblock_xtc(2000)} " * 6 + ON_XTC),
    ):
        line = f"analyze {inputs}"

        def two_processes(line: str = line) -> None:
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(caspa, [f"{line} -j 1 -o {name}.csv" for name in "ab"]))

        one, two, both = timed(*(partial(caspa, f"{line} -j {n} -o j{n}.csv") for n in (1, 2)), two_processes)
        check((SCRATCH / "j1.csv").read_bytes() == (SCRATCH / "j2.csv").read_bytes(), "one job and two")
        detail = f"gains of {one / two:.2f} and {2 * one / both:.2f}"
        yield Row(f"12,000-frame {kind}: two jobs / two independent processes", detail, both / two / 2, at_least=0.9)

        start, _ = _cpu_seconds(f"{line} --stop 1 -o j2.csv")
        writer, workers = _cpu_seconds(f"{line} -j 2 -o j2.csv")
        detail = f"start and index {start:.2f} s, writing {writer - start:.2f} s, workers {workers:.1f} s"
        yield Row(f"{kind}: serial share, %", detail, 100 * writer / (writer + workers))
        yield Row(
            f"{kind}: workers that one writer keeps up with", "workers / writing", workers / max(writer - start, 0.01)
        )
