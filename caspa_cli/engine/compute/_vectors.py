"""Which vector instructions the kernels use: the widest that this processor has, unless a test asks for less."""

from cython.cimports.caspa_cli.engine.compute.portable import has_avx2, has_avx512

AVAILABLE = ("portable", "avx2", "avx512")[: 1 + has_avx2() + has_avx512()]

level = len(AVAILABLE) - 1


def use(name: str) -> None:
    global level
    level = AVAILABLE.index(name)
