"""Work arrays kept from one frame to the next. Fresh pages from the system cost a fifth of a large frame's time."""

import numpy as np

LARGEST_KEPT = 64 << 20  # bytes, for each of the three roles; larger frames need the memory more than the time

_spare: dict[str, np.ndarray] = {}


def borrow(role: str, n_bytes: int) -> np.ndarray:
    """At least so many bytes, of any content. Whoever borrows has the block alone, so threads do not collide."""
    block = _spare.pop(role, None)
    return block if block is not None and len(block) >= n_bytes else np.empty(n_bytes, np.uint8)


def give_back(role: str, block: np.ndarray) -> None:
    if len(block) <= LARGEST_KEPT:
        _spare[role] = block
