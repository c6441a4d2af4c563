from pathlib import Path

import numpy as np
from support import files, shapes
from support.cli import caspa, refused


def test_series_histogram_and_group():
    def rows(*sizes):
        return np.vstack([shapes.lattice(size, 1, 1) + np.array([0, 2 * k, k % 2]) for k, size in enumerate(sizes)])

    files.write_dump("a.dump", [rows(6, 2, 1, 1), rows(3, 7)], columns="id mol x y z", mol=np.arange(10) // 2 + 1)
    caspa("analyze a.dump -c 1 --min-size 1 --labels -o a.h5")
    caspa("export a.h5 --number n.xvg --largest l.xvg --mean m.xvg --histogram h.xvg --largest-group g.ndx")
    series = {name: np.loadtxt(f"{name}.xvg", comments="@").T.tolist() for name in "nlmh"}
    assert (series["n"], series["l"][1], series["m"][1]) == ([[0, 100], [4, 2]], [6, 7], [4, 5])
    assert series["h"] == [list(range(9)), [0, 1, 0.5, 0.5, 0, 0, 0.5, 0.5, 0]]
    assert Path("g.ndx").read_text() == "[ max_clust ]\n4 5 6 7 8 9 10\n"
    caspa("export a.h5 --molecules --largest l.xvg")
    assert np.loadtxt("l.xvg", comments="@")[:, 1].tolist() == [3, 4]

    caspa("analyze a.dump -c 1 -o b.csv")
    assert "--min-size 1" in caspa("export b.csv --number n.xvg").stderr
    assert "--labels" in refused("export b.csv --largest other.xvg --largest-group g.ndx")
