"""The columns of the Atoms section of a data file, in each atom style."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

# Columns after z are left out where nothing in them is used; `_` is a column that is passed over.
STYLES = {
    **dict.fromkeys(("atomic", "oxdna", "tdpd"), "id type x y z"),
    **dict.fromkeys(("bond", "angle", "molecular"), "id mol type x y z"),
    **dict.fromkeys(("full", "amoeba"), "id mol type q x y z"),
    **dict.fromkeys(("dpd", "mdpd"), "id type _ x y z"),
    **dict.fromkeys(("edpd", "rheo"), "id type _ _ x y z"),
    **dict.fromkeys(("sph", "meso", "rheo/thermal"), "id type _ _ _ x y z"),
    "charge": "id type q x y z",
    "dipole": "id type q x y z _ _ _",
    "spin": "id type x y z _ _ _ _",
    "dielectric": "id mol type q x y z _ _ _ _ _ _ _ _",
    "sphere": "id type diameter density x y z",
    "bpm/sphere": "id mol type diameter density x y z",
    "ellipsoid": "id type Ellipsoids density x y z",
    "line": "id mol type Lines density x y z",
    "tri": "id mol type Triangles density x y z",
    "body": "id type _ mass x y z",
    "peri": "id type _ mass x y z",
    "smd": "id type mol _ mass _ _ _ _ _ x y z",
    "electron": "id type q _ _ x y z",
    "wavepacket": "id type q _ _ _ _ _ x y z",
    "template": "id mol _ _ type x y z",
}
SHAPE_SECTIONS = {"Ellipsoids": 3, "Lines": 4, "Triangles": 9}  # a flag's section, and the numbers that give the size
_SUB_STYLES = ("bond", "charge", "dipole", "sphere", "ellipsoid", "dpd")
_COMMON = STYLES["atomic"].split()


def hybrid_columns(sub_styles: Sequence[str]) -> list[str]:
    """What the sub-styles add follows z, in their order, and each thing once."""
    columns = list(_COMMON)
    for style in sub_styles:
        columns += [name for name in STYLES[style].split() if name == "_" or name not in columns]
    return columns


def hybrid_candidates(extra: np.ndarray, is_bonded: bool, spins: bool | None, has_ellipsoids: bool) -> list[list[str]]:
    """The layouts that fit the numbers after z, likeliest first. `write_data` does not name the sub-styles."""
    fitting = [
        columns
        for columns in _hybrid_layouts(extra.shape[1])
        if ("mol" in columns or not is_bonded)
        and ("Ellipsoids" in columns or not has_ellipsoids)
        and spins in (None, "density" in columns)
        and all(_fits(name, values, has_ellipsoids) for name, values in zip(columns[5:], extra.T, strict=True))
    ]

    def unlikeliness(columns: list[str]) -> tuple[int, bool, int]:
        named = dict(zip(columns[5:], extra.T, strict=True))
        # LAMMPS works a density out from a mass, so it is the number with many digits.
        is_odd = "diameter" in named and not np.array_equal(named["diameter"], named["diameter"].round(8))
        return -len(np.unique(named.get("mol", []))), is_odd, columns.count("_")

    return sorted(fitting, key=unlikeliness)


def _hybrid_layouts(n_extra: int) -> Iterator[list[str]]:
    seen = []
    for sub_styles in itertools.chain.from_iterable(itertools.permutations(_SUB_STYLES, n) for n in range(5)):
        columns = hybrid_columns(sub_styles)
        if len(columns) == 5 + n_extra and columns not in seen and not {"sphere", "ellipsoid"} <= set(sub_styles):
            seen.append(columns)
            yield columns


def _fits(name: str, values: np.ndarray, has_ellipsoids: bool) -> bool:
    if name == "Ellipsoids":
        return bool(np.isin(values, (0, 1)).all() and values.any() == has_ellipsoids)
    if name == "mol":
        return bool(((values >= 0) & (values == values.round())).all())
    return bool((values > 0).all() if name == "density" else (values >= 0).all() if name == "diameter" else True)


def shape_sizes(section: str, numbers: np.ndarray) -> np.ndarray:
    """The volume, length or area that a density is multiplied by."""
    if section == "Ellipsoids":
        return np.pi / 6 * numbers.prod(axis=1)
    if section == "Lines":
        return np.linalg.norm(numbers[:, 2:] - numbers[:, :2], axis=1)
    return np.linalg.norm(np.cross(numbers[:, 3:6] - numbers[:, :3], numbers[:, 6:] - numbers[:, :3]), axis=1) / 2
