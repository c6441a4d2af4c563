import gc
import os
import sys
from pathlib import Path

import pytest

from caspa_cli.engine.compute import _vectors


def pytest_collection_finish():
    gc.freeze()  # or every collection of garbage walks all the libraries that the tests import


@pytest.fixture(params=["portable", "avx2", "avx512"])
def each_vector_width(request):
    if request.param not in _vectors.AVAILABLE:
        pytest.skip(f"this processor has no {request.param}")
    _vectors.use(request.param)
    yield
    _vectors.use(_vectors.AVAILABLE[-1])


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """Each test has an empty working folder, this environment's programs, and no scheduler around it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for name in [name for name in os.environ if name.startswith(("SLURM_", "PBS_", "MAKE", "MFLAGS"))]:
        monkeypatch.delenv(name)
