"""Checks of the columns and tables that go with a collection, row by row."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._typing import Floats, Ints


def check_table(table: ArrayLike, n_columns: int, argument: str) -> Floats:
    """Return finite numbers as an array of shape (n, n_columns)."""
    values = np.atleast_2d(np.asarray(table, dtype=float))
    if values.shape[1:] != (n_columns,) or not np.isfinite(values).all():
        raise ValueError(
            f"{argument} must be finite numbers in {n_columns} columns, but their shape "
            f"is {values.shape}."
        )
    return values


def row_names(table: object) -> list[str] | None:
    """Return the index of a DataFrame or Series as text, or None for anything else."""
    return list(map(str, table.index)) if isinstance(table, pd.DataFrame | pd.Series) else None


def check_aligned(table: object, names: Sequence[str | None] | None, argument: str) -> None:
    """Refuse a table that is indexed by these names in another order, since rows go by position."""
    if names is None or isinstance(getattr(table, "index", None), pd.RangeIndex):
        return
    index = row_names(table)
    if index and index != list(names) and set(index) == set(names):
        raise ValueError(
            f"The index of {argument} has the samples' names, but in another order. Align "
            f"it, as with {argument}.loc[histograms.names]."
        )


def check_column(column: Any, length: int, argument: str) -> None:
    """Refuse anything but one label for each of ``length`` items."""
    if np.ndim(column) != 1 or len(column) != length:
        raise ValueError(
            f"{argument} must be one column of {length:,} labels, but its shape is "
            f"{np.shape(column)}."
        )


def encode_groups(groups: Any, length: int, argument: str = "groups") -> tuple[Ints, list[str]]:
    """Return the code of each item's group, and the sorted names of the groups."""
    check_column(groups, length, argument)
    codes, levels = pd.factorize(pd.Series(groups), sort=True)
    if (codes < 0).any():
        raise ValueError(
            f"{argument} has a missing label at position {np.argmin(codes)}. "
            f"Give it a label, or leave it out."
        )
    return codes, [str(level) for level in levels]
