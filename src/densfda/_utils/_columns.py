"""Checks of the columns and tables that go with a collection, row by row."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._typing import Floats, Ints


def as_pandas(table: Any) -> Any:
    """Turn a table or column of polars, Arrow and their like into pandas'; leave all else."""
    if isinstance(table, pd.DataFrame | pd.Series | np.ndarray | dict | list | tuple | str):
        return table
    import narwhals as nw  # only now, since most programs never need it

    foreign = nw.from_native(table, allow_series=True, pass_through=True)
    if isinstance(foreign, nw.LazyFrame):
        foreign = foreign.collect()

    def convert(column: nw.Series[Any]) -> pd.Series[Any]:
        # Not to_pandas, which needs pyarrow.
        if column.dtype == nw.Categorical and column.implementation.is_pyarrow():
            return column.to_native().to_pandas().rename(column.name)
        if isinstance(column.dtype, nw.Enum):  # polars' Categorical has no order of its own
            levels = list(column.dtype.categories)
            return pd.Series(pd.Categorical(column.to_list(), levels), name=column.name)
        if column.dtype == nw.Decimal:
            column = column.cast(nw.Float64)
        values = column.to_numpy() if column.dtype.is_numeric() else column.to_list()
        return pd.Series(values, name=column.name)

    if isinstance(foreign, nw.DataFrame):
        return pd.DataFrame({name: convert(foreign[name]) for name in foreign.columns})
    return convert(foreign) if isinstance(foreign, nw.Series) else table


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


def check_mask(key: object, names: Callable[[], Sequence[str]]) -> None:
    """Refuse a boolean Series that has the samples' names in another order."""
    if isinstance(key, pd.Series) and pd.api.types.is_bool_dtype(key):
        check_aligned(key, names(), "mask")


def check_column(column: Any, length: int, argument: str) -> None:
    """Refuse anything but one label for each of ``length`` items."""
    if np.ndim(column) != 1 or len(column) != length:
        raise ValueError(
            f"{argument} must be one column of {length:,} labels, but its shape is "
            f"{np.shape(column)}."
        )


def encode_groups(groups: Any, length: int, argument: str = "groups") -> tuple[Ints, list[str]]:
    """Return the code of each item's group, and the sorted names of the groups."""
    groups = as_pandas(groups)
    check_column(groups, length, argument)
    column = pd.Series(groups, copy=False)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "i" and length:
        numbers = column.to_numpy(np.intp)
        if numbers.min() >= 0 and numbers.max() < length:  # counting is quicker than hashing
            present = np.bincount(numbers) > 0
            return (present.cumsum() - 1)[numbers], list(map(str, np.flatnonzero(present)))
    codes, levels = pd.factorize(column, sort=True)
    if (codes < 0).any():
        raise ValueError(
            f"{argument} has a missing label at position {np.argmin(codes)}. "
            f"Give it a label, or leave it out."
        )
    return codes, [str(level) for level in levels]
