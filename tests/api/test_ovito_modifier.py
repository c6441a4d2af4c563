"""In a process of its own, since OVITO starts threads and Qt. `make validate` installs it."""

import subprocess
import sys
from importlib.util import find_spec

import pytest
from support.cli import TRIBLOCK

SCRIPT = """
import bz2
import sys
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
from ovito.io import import_file
from ovito.modifiers import ClusterAnalysisModifier, SelectTypeModifier

(point,) = (each for each in entry_points(group="OVITO.Modifier") if each.module.startswith("caspa_cli"))
Path("a.dump").write_bytes(bz2.decompress(Path(sys.argv[1]).read_bytes()))
pipeline = import_file("a.dump")
pipeline.modifiers.append(SelectTypeModifier(types={1}))
theirs = pipeline.compute(9)
theirs.apply(ClusterAnalysisModifier(cutoff=1.0, only_selected=True, sort_by_size=True))
pipeline.modifiers.append(point.load()(cutoff=1.0, only_selected=True))
ours = pipeline.compute(9)
numbers = np.array(theirs.particles["Cluster"])
assert np.array_equal(ours.particles["Cluster"], numbers - numbers.min())  # some versions count from 0
table = ours.tables["clusters"]
columns = table["Cluster Size"], table["Dimension"], np.unique(ours.particles["Dimension"])
print(*(np.array(each).tolist() for each in columns))
"""


@pytest.mark.skipif(not find_spec("ovito"), reason="no OVITO")
def test_the_clusters_are_ovitos_own_with_their_dimensions():
    run = subprocess.run([sys.executable, "-c", SCRIPT, TRIBLOCK[1]], capture_output=True, text=True, timeout=120)
    assert run.stdout == "[1215, 549, 510] [1, 0, 1] [-1, 0, 1]\n", run.stderr
