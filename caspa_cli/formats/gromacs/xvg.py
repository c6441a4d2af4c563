"""Series for Grace and the GROMACS tools."""

import numpy as np


def xvg_text(title: str, x_label: str, y_label: str, x: np.ndarray, y: np.ndarray) -> str:
    head = f'@    title "{title}"\n@    xaxis  label "{x_label}"\n@    yaxis  label "{y_label}"\n@TYPE xy\n'
    return head + "".join(f"{a:.12g} {b:.10g}\n" for a, b in zip(x.tolist(), y.tolist(), strict=True))
