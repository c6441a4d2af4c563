"""GROMACS index files."""

import re
from contextlib import closing

import numpy as np

from caspa_cli.errors import InputError, listing, located
from caspa_cli.formats.text.files import TextFile


def read_group(path: str, name: str) -> np.ndarray:
    """The particle numbers, from 1, of the group with this name, or at this place in the file from 0."""
    groups: list[tuple[str, list[int]]] = []
    with located(path), closing(TextFile(path)) as file:
        lines = b"".join(file.chunks(file.first_offset())).decode(errors="replace").splitlines()
    for number, line in enumerate(lines, 1):
        text = line.partition(";")[0].strip()
        if title := re.fullmatch(r"\[\s*(.*?)\s*\]", text):
            groups.append((title[1], []))
        elif text:
            if not groups or not re.fullmatch(r"[0-9]{1,18}(\s+[0-9]{1,18})*", text):
                raise InputError(f"{path}, line {number}: {text[:40]!r} is no [ name ] or particle numbers; mend it")
            groups[-1][1].extend(map(int, text.split()))
    if not groups:
        raise InputError(f"{path}: the file is empty; make groups with gmx make_ndx")
    named = [members for title, members in groups if title == name]
    named = named or [members for title, members in groups if title.lower() == name.lower()]
    if not named and name.isdecimal() and int(name) < len(groups):
        named = [groups[int(name)][1]]
    if not named:
        raise InputError(f"{path}: there is no group {name!r}; the groups are {listing(title for title, _ in groups)}")
    if any(members != named[0] for members in named):
        raise InputError(f"{path}: different groups are called {name!r}; give the number of one, counting from 0")
    return np.unique(np.array(named[0], dtype=np.int64))


def group_text(name: str, numbers: list[int]) -> str:
    lines = [" ".join(map(str, numbers[start : start + 15])) for start in range(0, len(numbers), 15)]
    return "\n".join([f"[ {name} ]", *lines, ""])
