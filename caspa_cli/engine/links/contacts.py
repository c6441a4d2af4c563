"""Contacts in batches, so that memory does not grow with their number."""

from collections.abc import Iterator

import numpy as np

from caspa_cli.engine.clusters.measure import LinkBatch, Sites
from caspa_cli.engine.geometry._grid import Grid
from caspa_cli.engine.links._contacts import Contacts

_BATCH = 1 << 15  # contacts, so that a batch stays in cache


def sorted_contacts(sites: Sites) -> Iterator[tuple[Grid, np.ndarray, np.ndarray]]:
    """Every contact once: the grid, rows of (i, j, shift) in its sorted indices, and their lengths."""
    if sites.cutoff is None and sites.pairs is None:
        return
    grid, neighbours = sites.search()
    contacts = neighbours and Contacts(neighbours)
    while contacts and not contacts.done:
        yield grid, *contacts.take(_BATCH)


def contact_links(sites: Sites) -> Iterator[LinkBatch]:
    for grid, rows, _ in sorted_contacts(sites):
        yield LinkBatch(grid.particles_in(rows), grid.vectors(rows))
