"""Compile the kernels: every module whose name starts with one underscore."""

import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Fused multiply-adds would round a distance differently from one processor to the next.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-g0"]

HEADERS = sorted(Path("caspa_cli").rglob("*.h"))
RUNTIME = "caspa_cli.engine._runtime"  # Cython's support code, compiled once and not into each kernel

kernels = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=sorted({header.parent.as_posix() for header in HEADERS}),
        depends=[header.as_posix() for header in HEADERS],
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("caspa_cli").rglob("_[a-z]*.py"))
]
unchecked = {"boundscheck": False, "wraparound": False, "initializedcheck": False, "cdivision": True}
setup(
    ext_modules=cythonize(
        [Extension(RUNTIME, [], extra_compile_args=FLAGS), *kernels],
        build_dir="build",
        shared_utility_qualified_name=RUNTIME,
        compiler_directives={"language_level": 3, "infer_types": True, **unchecked},
    ),
    options={"build_ext": {"parallel": 4}},
)
