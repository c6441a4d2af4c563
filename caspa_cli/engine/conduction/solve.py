"""The conductivity of a periodic graph.

Put each node at the weighted mean of its neighbours, and keep the images of the edges. With e the vectors of the edges
after that, the conductivity times the cell's volume is the weighted sum of e e^T.
"""

import numpy as np

from caspa_cli.engine.conduction._cholesky import Factor, relax
from caspa_cli.errors import InputError

COMPONENTS = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
MOST_STEPS = 1000


def along_windings(windings: np.ndarray) -> np.ndarray:
    """The projection on their span. It is exactly zero along an axis of space that they have no part in."""
    return np.eye(3) if len(windings) == 3 else windings.T @ np.linalg.solve(windings @ windings.T, windings)


def dissipation(
    pairs: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray | None,
    tolerance: float,
    rough: np.ndarray | None = None,
) -> np.ndarray:
    """That sum, within a share `tolerance` of its trace. `vectors` is overwritten.

    If some `weights` are negative, `rough` are positive ones of much the same effect.
    """
    pairs, weights = np.ascontiguousarray(pairs, np.int32), np.ones(len(pairs)) if weights is None else weights
    factor = Factor(pairs.max() + 1, pairs, weights if rough is None else rough)
    if not relax(factor, pairs, weights, vectors, tolerance, MOST_STEPS):
        raise InputError(
            f"the conductivity has not converged in {MOST_STEPS} steps; leave this frame out, and report it"
        )
    tensor = np.einsum("i,ij,ik->jk", weights, vectors, vectors)
    return (tensor + tensor.T) / 2 + 0.0
