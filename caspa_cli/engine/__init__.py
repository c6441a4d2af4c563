"""Arrays in, arrays out. No files and no MDAnalysis."""

from importlib.util import find_spec

if str(getattr(find_spec(f"{__name__}.geometry._grid"), "origin", "")).endswith(".py"):
    raise ImportError(f"the kernels in {__path__[0]} are not compiled; leave the source folder, or pip install -e .")
