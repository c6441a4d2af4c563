"""Answers against other programs and against theory. Stops at the first that differs."""

import re
import shutil

import numpy as np

from benchmarks import peers, workloads
from benchmarks.measure import SCRATCH, caspa, check, gmx
from caspa_cli import analyze, compare, find_clusters, find_network, read_results, sweep


def bonded_networks() -> None:
    import perconet

    seen = np.zeros(4, int)
    for seed in range(300):
        random = np.random.default_rng(seed)
        points = random.random((40, 3))
        bonds = np.array([random.choice(40, 2, replace=False) for _ in range(random.integers(15, 50))])
        network = perconet.PeriodicNetwork(40, max_degree=40)
        for i, j in bonds:
            network.add_edge(int(i), int(j), -np.round(points[j] - points[i]).astype(int))
        found = find_clusters(points, [1, 1, 1], bonds=bonds, min_size=1)
        # perconet counts the independent loops of the whole network, over all its clusters.
        n_loops = perconet.LoopFinder(network, verbose=False).get_independent_loops()[1]
        check(n_loops == np.linalg.matrix_rank(found.winding.reshape(-1, 3)), f"perconet, seed {seed}")
        if np.count_nonzero(found.dimension) <= 1:
            check(n_loops == found.dimension.max(), f"perconet's dimension, seed {seed}")
            seen[n_loops] += 1
    print(f"perconet agrees on 300 random bonded networks; dimensions 0 to 3 occur {seen.tolist()} times")


def _xvg(name: str) -> np.ndarray:
    return np.loadtxt(SCRATCH / name, comments=["#", "@"])


def clustsize() -> None:
    name = workloads.triblock_xtc(len(workloads.triblock()[0]))
    # XTC rounds to a grid, on which some pairs are exactly a round cutoff apart. These cutoffs fall between.
    for cutoff in (0.6000004, 1.0000002):
        gmx(f"clustsize -f {name} -n a.ndx -cut {cutoff} -mcn maxclust.ndx")
        caspa(f"analyze triblock.gro {name} --index a.ndx --group A -c {cutoff}nm --min-size 1 --labels -o gmx.h5")
        caspa("export gmx.h5 --number n.xvg --largest l.xvg --mean m.xvg --histogram h.xvg --largest-group g.ndx")
        for ours, theirs in (("n", "nclust"), ("l", "maxclust"), ("m", "avclust"), ("h", "histo-clust")):
            a, b = _xvg(f"{ours}.xvg"), _xvg(f"{theirs}.xvg")
            check(a.shape == b.shape and np.allclose(a, b, rtol=1e-5, atol=1e-3), f"{theirs}.xvg at {cutoff}")
        check(
            len({tuple((SCRATCH / each).read_text().split()) for each in ("g.ndx", "maxclust.ndx")}) == 1, "the group"
        )
    print("gmx clustsize agrees on the triblock trajectory: three series, the histogram and the index group")


def hydrogen_bonds() -> None:
    """Both peers count hydrogens, so their lists are reduced to pairs of oxygens."""
    from MDAnalysis import Universe
    from MDAnalysis.analysis.hydrogenbonds import HydrogenBondAnalysis

    for name in ("slab", "methanol"):
        # Copies, since MDAnalysis leaves an index beside an XTC.
        paths = [str(shutil.copy(workloads.DATA / f"{name}.{ending}", SCRATCH)) for ending in ("tpr", "xtc")]
        listed = HydrogenBondAnalysis(Universe(*paths), None, "name HW* HO", "name O*").run().results.hbonds
        theirs = {"mdanalysis": {(frame, *sorted((a + 1, b + 1))) for frame, a, _, b in listed[:, :4].tolist()}}
        gmx(f"hbond -s {paths[0]} -f {paths[1]} -hbn hbond.ndx -hbm hbond.xpm", "0 0")
        triples = np.array((SCRATCH / "hbond.ndx").read_text().rpartition("]")[2].split(), int).reshape(-1, 3)
        rows = re.findall(r'(?m)^"([ o]+)"', (SCRATCH / "hbond.xpm").read_text())[::-1]
        theirs["gromacs"] = {
            (frame, *sorted((a, b)))
            for (a, _, b), row in zip(triples.tolist(), rows, strict=True)
            for frame, mark in enumerate(row)
            if mark == "o"
        }
        for convention, expected in theirs.items():
            ours = set(
                analyze(*paths, hbonds=convention, links=True, quiet=True).links[["frame", "id1", "id2"]].tolist()
            )
            check(ours == expected, f"hydrogen bonds of {name} by {convention}: {sorted(ours ^ expected)[:5]}")
            print(f"{convention} agrees on each of {len(ours):,} hydrogen bonds in the frames of {name}")


def phantom_networks() -> None:
    for share in (0.3, 0.5, 0.9):
        points, cell, bonds = workloads.diluted_lattice(14, share)
        ours = find_network(points, cell, bonds=bonds).conductivity
        check(np.allclose(peers.pylimer_conductivity(points, cell, bonds), ours, atol=1e-6 * ours.trace()), "pylimer")
    print("pylimer-tools agrees on the tensors of three diluted lattices")


def lengths() -> None:
    frames, types = workloads.triblock()
    cell, n_finite = workloads.SIDE * np.eye(3), 0
    cylinders = []
    for frame, points in enumerate(frames[:, types == "1"]):
        found = find_clusters(points, cell, 1.0)
        result = peers.ovito_clusters(peers.ovito_data(points, cell))
        theirs = peers.ovito_lengths(result)[peers.ovito_labels(result)]
        finite = np.flatnonzero((found.labels >= 0) & (found.dimension[found.labels] == 0))
        check(np.allclose(theirs[finite], found.lambdas[found.labels[finite]], atol=1e-4), "OVITO's finite lengths")
        n_finite += int((found.dimension == 0).sum())
        if found.dimension[0] == 1:
            cylinders.append((found.size[0], frame, found.lambdas[0], theirs[found.labels == 0][0]))
    print(f"OVITO agrees on the lengths of all {n_finite} finite clusters of the triblock trajectory")
    size, frame, ours, ovito = max(cylinders, key=lambda cylinder: cylinder[:2])
    points = frames[frame, types == "1"]
    tensor = peers.freud_clusters(points - workloads.SIDE / 2, cell)[1].gyrations[0]
    print(f"the largest cylinder, {size} beads in frame {frame}:")
    for program, values in (("caspa", ours), ("OVITO", ovito), ("freud", np.sqrt(np.linalg.eigvalsh(tensor)))):
        print(f"  {program}", *(f"{value:.2f}" for value in values))


def viewers() -> None:
    from ovito.io import import_file

    inputs = f"{workloads.triblock_dump(3)} -t 1 -c 1"
    caspa(f"analyze {inputs} -o viewed.csv")
    largest = read_results(SCRATCH / "viewed.csv").frames["largest_size"][-1]
    for ending in ("xyz", "lammpstrj", "pdb", "gro", "xtc", "dcd"):
        caspa(f"stitch {inputs} -o stitched.{ending}")
        pipeline = import_file(SCRATCH / f"stitched.{ending}")
        data = pipeline.compute(pipeline.num_frames - 1)
        check((pipeline.num_frames, data.particles.count) == (1 if ending == "gro" else 3, 2274), f"stitched.{ending}")
        if ending in ("xyz", "lammpstrj"):
            column = next(values for name, values in data.particles.items() if name.lower() == "cluster")
            check((np.array(column) == 0).sum() == largest, f"the cluster column of stitched.{ending}")
    print("OVITO opens stitched files of all six formats")


def wrapping_chances() -> None:
    """Pinson's probabilities that critical discs wrap a square cell along x, along any axis, and along both."""
    side, n_samples, random = 60, 4000, np.random.default_rng(0)
    wraps = np.zeros((n_samples, 2), bool)
    for sample in wraps:
        points = random.random((random.poisson(1.128087 * 4 / np.pi * side**2), 3)) * (side, side, 0)
        sample[:] = find_clusters(points, [side, side, 1], 1.0, periodic="xy").winding.any(axis=(0, 1))[:2]
    found = np.array([wraps[:, 0].mean(), wraps.any(axis=1).mean(), wraps.all(axis=1).mean()])
    check(
        np.allclose(found, [0.52106, 0.69047, 0.35164], atol=4 * 0.5 / n_samples**0.5),
        f"Pinson's probabilities, {found}",
    )
    print(
        "discs at the threshold wrap with probabilities",
        *(f"{probability:.3f}" for probability in found),
        "(0.521 0.690 0.352)",
    )


def sphere_threshold() -> None:
    results = []
    for side in (10, 20):
        n = round(0.34189 * 6 / np.pi * side**3)  # so that the threshold is at a cutoff of 1
        frames = np.random.default_rng(side).random((400, n, 3)) * side
        workloads.write_dump(name := f"spheres{side}.dump", frames, np.ones(n, int), side, len(frames))
        results.append(sweep(SCRATCH / name, cutoffs="0.94:1.06:0.015", tag={"side": side}, quiet=True))
    crossing = compare(results, by="cutoff", group="side").provenance["crossings"][0]
    check(abs(crossing["value"] - 1) < 4 * crossing["error"] < 0.05, f"the threshold of spheres, {crossing}")
    print(f"the curves of two boxes of spheres cross at {crossing['value']:.3f} +/- {crossing['error']:.3f} (1)")


if __name__ == "__main__":
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with_peers = bonded_networks, hydrogen_bonds, phantom_networks, clustsize, lengths, viewers
    for comparison in (*with_peers, wrapping_chances, sphere_threshold):
        comparison()
