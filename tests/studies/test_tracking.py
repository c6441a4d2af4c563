import json

import numpy as np
from support import files, shapes
from support.cli import caspa

from caspa_cli import read_results
from caspa_cli.studies._overlap import strongest_links

SIDE = 30
SITES = {"A": (1, 3, 3), "B": (1, 9, 3), "C": (1, 15, 3), "D": (1, 21, 3)}


def scene(**members):
    """Each group in a row along x at its site. 60 in a row close on themselves; the rest is a thin gas."""
    positions = shapes.lattice(10, 10, 1, spacing=3.0) + np.array([0, 0, 20])
    for site, indices in members.items():
        positions[list(indices)] = shapes.lattice(len(indices), 1, 1) + SITES[site]
    return positions


def test_a_scripted_trajectory():
    r = range
    script = [
        scene(A=r(40), B=r(40, 60), C=r(60, 70)),
        scene(A=[*r(38), 40, 41], B=[38, 39, *r(42, 60)], C=r(60, 70)),  # an exchange, which is no event
        scene(A=r(60), C=r(60, 70)),  # B is absorbed, and A closes on itself
        scene(A=r(60), D=r(80, 85)),  # C dissolves, D forms
        scene(A=r(45), B=r(45, 60), D=r(80, 85)),  # A opens and sheds a piece
    ]
    with open("a.dump", "w") as file:
        for k, positions in enumerate(script):
            order = np.random.default_rng(k).permutation(100)
            file.write(files.dump_frame(positions, SIDE * np.eye(3), step=10 * k, order=order))
    caspa("analyze a.dump -c 1 --track -o a.csv")
    result = read_results("a.csv")
    assert result.events.tolist() == [
        (2, 20, "dimension", 0, -1, 60, 0, 1),
        (2, 20, "merge", 1, 0, 20, 0, 1),
        (3, 30, "birth", 3, -1, 5, -1, 0),
        (3, 30, "death", 2, -1, 10, 0, -1),
        (4, 40, "dimension", 0, -1, 45, 1, 0),
        (4, 40, "split", 4, 0, 15, 1, 0),
    ]
    assert result.clusters["track"].tolist() == [0, 1, 2, 0, 1, 2, 0, 2, 0, 3, 0, 4, 3]
    assert json.loads(caspa("summary a.csv --json").stdout)["first_percolation"] == 20


def test_lifetimes_count_only_whole_lives():
    script = [scene(A=range(9)), *[scene(A=range(9), B=range(20, 25))] * 3, scene(A=range(9)), scene(C=range(50, 55))]
    caspa("analyze -c 1 --track -o a.h5", files.write_dump("a.dump", script, SIDE * np.eye(3)))
    tracks = json.loads(caspa("summary a.h5 --json").stdout)["tracks"]
    assert (tracks["count"], tracks["n_whole_lives"], tracks["lifetime"]["mean"]) == (3, 1, 300)


def test_links_against_a_table_of_all_overlaps():
    for seed in range(200):
        random = np.random.default_rng(seed)
        ids = [np.flatnonzero(random.random(40) < 0.9) for _ in range(2)]
        before = random.integers(-1, 5, 40, dtype=np.int32)
        after = np.where(random.random(40) < 0.6, random.integers(0, 4, 6)[before], random.integers(-1, 4, 40))
        labels = before[ids[0]], after.astype(np.int32)[ids[1]]
        sizes = [np.bincount(each + 1, minlength=n + 1)[1:] for each, n in zip(labels, (5, 4), strict=True)]
        both = np.intersect1d(*ids)
        shared = np.array([[((before == a) & (after == b))[both].sum() for b in range(4)] for a in range(5)])
        shared *= 2 * shared > np.minimum.outer(*sizes)
        expected = tuple(np.where(shared.any(axis), shared.argmax(axis), -1).tolist() for axis in (1, 0))
        assert strongest_links(ids[0], labels[0], sizes[0], ids[1], labels[1], sizes[1]) == expected
