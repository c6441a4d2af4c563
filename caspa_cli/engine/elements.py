"""The chemical elements, and which one each particle is."""

import re

import numpy as np

from caspa_cli.engine.frame import Labels, Particles

_ELEMENTS = """H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr Rb Sr
Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au
Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr"""
SYMBOLS = ("X", *_ELEMENTS.split())  # by atomic number
SYMBOL_OF_NUMBER = {str(number): symbol for number, symbol in enumerate(SYMBOLS)}
_MASSES = {"H": (0.9, 4.5), "N": (13.9, 14.1), "O": (15.9, 16.1), "F": (18.9, 19.1)}
_HEAVY = 9, 20.2  # C, N, O or F, some of whose mass may have been moved to its hydrogens
_VIRTUAL = re.compile(r"M[WN]?\d*|M[CN]H?\d*|LP\w*|EP\w*")


def elements_of(particles: Particles) -> tuple[np.ndarray, str | None]:
    """The symbols, with X for what is unknown and none for a virtual site, and what they were guessed from."""
    masses = None if "masses" in particles.guesses else particles.masses
    names = particles.label_of(("name", "typelabel", "type"))
    symbols, source = np.full(particles.n, "X", "U2"), None
    if (stated := particles.labels.get("element")) and any(x.capitalize() in SYMBOLS[1:] for x in stated.names):
        symbols = _each(stated, [name.capitalize() for name in stated.names])
    elif numbers := particles.labels.get("number"):
        symbols = _each(numbers, [SYMBOL_OF_NUMBER.get(name, "X") for name in numbers.names])
    elif names and not all(name.isdecimal() for name in names.names):
        symbols, source = _by_names(particles, names, masses), "names"
    elif masses is not None:
        source = "masses"
        for symbol, (low, high) in _MASSES.items():
            symbols[(masses > low) & (masses < high)] = symbol
    if masses is not None:
        symbols[masses < 0.01] = ""
    elif names:
        symbols[np.array([bool(_VIRTUAL.fullmatch(name)) for name in names.names], bool)[names.codes]] = ""
    return symbols, source


def _each(labels: Labels, symbols: list[str]) -> np.ndarray:
    return np.array([symbol if symbol in SYMBOLS else "X" for symbol in symbols], "U2")[labels.codes]


def _by_names(particles: Particles, names: Labels, masses: np.ndarray | None) -> np.ndarray:
    """The first letter, unless it is a symbol as chemists write one, or a lone ion, or has the wrong mass."""
    letters = [re.sub(r"[^A-Za-z]", "", name) for name in names.names]
    symbols = _each(names, [word if word in SYMBOLS else word[:1].upper() for word in letters])
    if particles.residues is not None:
        is_alone = np.bincount(particles.residues)[particles.residues] == 1
        symbols[is_alone] = _each(names, [word.capitalize() for word in letters])[is_alone]
    if masses is not None:
        symbols[(symbols == "H") & (masses > _MASSES["H"][1])] = "X"
        symbols[np.isin(symbols, list("NOF")) & ((masses < _HEAVY[0]) | (masses > _HEAVY[1]))] = "X"
    return symbols
