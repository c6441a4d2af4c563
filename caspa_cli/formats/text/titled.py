"""What GRO and PDB share: numbers in fixed columns, a time in the title, and a topology that MDAnalysis parses.

Its readers would drop every frame of a GRO file but the first, and a CRYST1 record that precedes the first MODEL.
"""

import re
from collections.abc import Sequence

import numpy as np

from caspa_cli.formats.text.files import LineError, shown

_NUMBER = rb"\s*([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)"


def fixed_columns(data: bytes, lines: Sequence[bytes], first: int, width: int) -> np.ndarray:
    """Three numbers of one width from each line."""
    fields = [line[first : first + 3 * width] for line in lines]
    try:
        return np.frombuffer(b"".join(fields), f"S{width}").astype(np.float64).reshape(len(lines), 3)
    except ValueError:
        if len(lines) > 1:
            for line in lines:
                fixed_columns(data, [line], first, width)
        raise LineError(f"{shown(lines[0])} holds no three coordinates; mend the line", data.find(lines[0])) from None


def time_and_step_in(title: bytes) -> tuple[float | None, int | None]:
    """As GROMACS writes them."""
    time, step = re.search(rb"\bt=" + _NUMBER, title), re.search(rb"\bstep=\s*(\d{1,18})", title)
    return float(time[1]) if time else None, int(step[1]) if step else None


def in_ascii(data: bytes) -> str:
    """Columns count bytes, so a letter of several must not become one."""
    return re.sub(rb"[\x80-\xff]", b"?", data).decode()
