from pathlib import Path

import numpy as np
import pytest
from support import files, reference
from support.cli import TRIBLOCK, assert_tables_equal, caspa, refused, table

from caspa_cli import analyze, load_universe, read_results


def test_ids_and_images_are_those_of_the_file():
    random = np.random.default_rng(0)
    points = ((random.random((300, 3)) + random.integers(-2, 3, (300, 3))) @ files.TILTED).round(4)
    ids, types = 7 * np.arange(1, 301), np.resize([1, 2, 1], 300)
    files.write_dump("a.dump", [points], files.TILTED, id=ids, type=types)
    rows = table("analyze a.dump -t 1 -c 1.5 --table links")
    first, second, images = rows["id1"] // 7 - 1, rows["id2"] // 7 - 1, [rows[f"image_{k}"] for k in "abc"]
    vectors = points[second] + np.transpose(images) @ files.TILTED - points[first]
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), rows["length"], atol=1e-4)
    assert (types[first] == 1).all()
    assert 2 * len(rows) + 200 == len(reference.contacts(points[types == 1], files.TILTED, [True] * 3, 1.5))


def test_the_triblocks_links_are_its_bonds_and_the_contacts_that_mdanalysis_finds():
    from MDAnalysis.lib.distances import self_capped_distance

    universe = load_universe(*TRIBLOCK)
    beads = universe.select_atoms("type 1")
    near = self_capped_distance(beads.positions, 0.9005, box=universe.dimensions, return_distances=False)
    pairs = np.vstack([beads.ids[near], universe.atoms.ids[beads.intra_bonds.indices]])
    links = analyze(*TRIBLOCK, types=1, cutoff=0.9005, bonds=True, links=True, stop=1).links
    assert links[["id1", "id2"]].tolist() == sorted(set(map(tuple, np.sort(pairs).tolist())))


@pytest.mark.parametrize("ending", ["csv", "h5"])
def test_links_are_stored_and_divided_like_any_table(ending):
    line = f"analyze {files.write_gas('gas.dump', 6)} -c 1 --links"
    caspa(f"{line} -j 1 -o whole.{ending}")
    for shard in range(2):
        caspa(f"{line} -j 2 --shard {shard}/2 -o part{shard}.{ending}")
    caspa(f"merge part0.{ending} part1.{ending} -o joined.{ending}")
    assert_tables_equal(read_results(f"joined.{ending}").links, read_results(f"whole.{ending}").links)
    assert np.unique(read_results(f"whole.{ending}").links["frame"]).tolist() == list(range(6))
    assert Path("whole.links.csv").exists() == (ending == "csv")
    assert "--table links" in refused(line, status=2)
