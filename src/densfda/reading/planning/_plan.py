"""The plan: all that must be known to turn a table into histograms."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._utils import Ints
from ..notation._labels import Label
from ._table import Table


class Class(NamedTuple):
    """A class, and where its counts are."""

    label: Label  #: in a table of quantiles, the level in percent
    name: str
    column: int


@dataclass
class Plan:
    """Where each thing is in a table, and what its values are. Columns count from 0."""

    table: Table
    layout: str
    class_columns: list[int]  #: those headed by classes, or those that hold labels or bounds
    values: list[int]
    keys: list[int]  #: the columns that name the histograms
    covariates: list[int]
    classes: list[Class] = field(default_factory=list)
    codes: Ints | None = None  #: the class of each row, where the classes run downward
    #: The columns for ``width``, ``weights``, ``sample_size`` and ``means``.
    extras: dict[str, int] = field(default_factory=dict)
    #: The rows for ``sample_size`` and ``means``, by their cell in the column of classes.
    extra_rows: dict[str, str] = field(default_factory=dict)

    total_columns: list[int] = field(default_factory=list)  #: for ``totals``

    #: The rows that are not classes, but describe the histograms or serve to check them.
    other_rows: Table | None = None
    dropped: list[int] = field(default_factory=list)  #: the histograms that were set aside

    # These mean the same as the options of the same names.
    decimal: str = "."
    phi: bool = False
    rule: str | None = None
    cumulative: str | None = None
    total: float | None = None
    heights: str | None = None
    missing: str | None = None

    @property
    def labels(self) -> list[Label]:
        """What the table says of each class."""
        return [c.label for c in self.classes]

    @property
    def has_amounts(self) -> bool:
        """Whether each value is the amount in its class, as totals and margins of error need."""
        derived = self.cumulative or self.heights or self.missing == "joined"
        return not derived and self.layout != "quantiles"

    @property
    def margin_columns(self) -> list[int]:
        """The columns of margins of error, in the table's order."""
        return sorted(self.table.aside.get("margins of error", []))

    def owners(self) -> Ints:
        """Return the histogram to which each of the values belongs, as (rows, columns)."""
        n_rows, n_columns = len(self.table.body), len(self.values)
        if self.codes is None:
            return np.repeat(np.arange(n_rows), n_columns).reshape(n_rows, n_columns)
        return self.table.groups(self.keys)[:, None] * n_columns + np.arange(n_columns)

    @property
    def variable(self) -> str | None:
        """The heading of the column that holds the classes or the observations."""
        if self.layout == "quantiles" and self.codes is None:
            return None
        if self.layout in ("raw", "quantiles"):
            return self.table.names[self.values[0]] if len(self.values) == 1 else None
        if self.codes is None or len(self.class_columns) > 1 or self.phi:
            return None
        column = self.class_columns[0]
        tall = len(self.table.header) > 2 and self.table.titles[column]
        return (self.table.names if tall else self.table.titles)[column] or None
