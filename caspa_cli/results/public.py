"""A result as users hold it."""

import os
from typing import Any

import numpy as np

from caspa_cli.errors import InputError, counted, listing
from caspa_cli.results.stored import HeldTables, StoredTables, Tables


class _Table:
    """A numpy structured array, read when it is first used, or None."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, results: "Results | None", owner: type) -> np.ndarray | Any:  # so that None needs no check
        if results is None:
            return self
        tables, rows = results._tables, None
        if self._name in tables.dtypes:
            rows = tables.held[self._name] if isinstance(tables, HeldTables) else tables.table(self._name)
        setattr(results, self._name, rows)
        return rows


class Results:
    """The tables of a result, as numpy structured arrays. A table that the result lacks is None.

    Attributes:
        clusters: a row for each cluster in each frame.
        frames: a row for each frame; from a sweep, for each frame and cutoff.
        events: a row for each birth, death, merge, split and change of dimension.
        labels: a row for each selected particle in each frame.
        composition: a row for each species in each cluster.
        links: a row for each link in each frame.
        degrees: a row for each species and number of links in each frame, from ``caspa network``.
        thresholds: a row for each frame, from ``caspa thresholds``.
        rdf: a row for each bin, from ``caspa rdf``.
        profile: a row for each dimension, species and distance.
        domains: a row for each domain in each frame.
        compare: a row for each value of the keys.
        provenance: version, inputs, selection, settings, units and the frames covered.
    """

    clusters = _Table()
    frames = _Table()
    events = _Table()
    labels = _Table()
    composition = _Table()
    links = _Table()
    degrees = _Table()
    thresholds = _Table()
    rdf = _Table()
    profile = _Table()
    domains = _Table()
    compare = _Table()

    def __init__(self, tables: Tables, load: bool = True) -> None:
        if load and not isinstance(tables, HeldTables):
            tables = HeldTables(tables.provenance, {name: tables.table(name) for name in tables.dtypes}, tables)
        self._tables = tables
        self.provenance: dict[str, Any] = tables.provenance

    def __repr__(self) -> str:
        tables = (f"{name} ({counted(about['rows'], 'row')})" for name, about in self.provenance["tables"].items())
        return f"<Results of {self._tables.kind}: {listing(tables)}>"


ResultOrPath = Results | str | os.PathLike[str]


def open_result(result: ResultOrPath) -> Tables:
    if not isinstance(result, Results | str | os.PathLike):
        raise InputError(f"a result is a Results or a path, not a {type(result).__name__}")
    return result._tables if isinstance(result, Results) else StoredTables(result)


def read_results(path: str | os.PathLike[str]) -> Results:
    """Read the CSV or HDF5 result that ``-o`` named. Both give the same tables.

    Raises:
        ValueError: if the result is damaged, incomplete, or of a later format.
    """
    return Results(StoredTables(path))
