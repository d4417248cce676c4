"""From a table of numeric and categorical covariates to a design matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._utils import MAX_CELLS, Floats, as_pandas, listing, record


@record
@dataclass(frozen=True)
class Design:
    """The covariates of a fit: each one's levels, or None if it is numeric.

    The first level of a categorical covariate is its baseline, and each other has a
    column of indicators.
    """

    levels: dict[str, list[Any] | None]

    @classmethod
    def of(cls, covariates: Any) -> Design:
        """Learn the columns and their levels."""
        return cls({str(name): _levels(column) for name, column in as_frame(covariates).items()})

    @property
    def terms(self) -> list[str]:
        """The name of each column of the design matrix."""
        return [
            name if level is None else f"{name}[{level}]"
            for name, levels in self.levels.items()
            for level in ([None] if levels is None else levels[1:])
        ]

    def matrix(self, covariates: Any) -> Floats:
        """Return the design matrix, without an intercept."""
        frame = as_frame(covariates, list(self.levels))
        absent = [name for name in self.levels if name not in frame]
        if absent:
            raise ValueError(f"The covariates lack {listing(absent)}, which the fit used.")
        return np.hstack([_columns(frame[name], levels) for name, levels in self.levels.items()])


def as_frame(covariates: Any, names: list[str] | None = None) -> pd.DataFrame:
    """Return any table as a DataFrame; columns without names take ``names``."""
    frame = pd.DataFrame(
        covariates.toarray() if issparse(covariates) else as_pandas(covariates)
    ).infer_objects()
    if frame.empty:
        raise ValueError("covariates must have at least one row and one column.")
    if isinstance(frame.columns, pd.RangeIndex):
        if names is not None and len(names) != frame.shape[1]:
            raise ValueError(f"The fit used {len(names)} covariates, not {frame.shape[1]}.")
        frame.columns = pd.Index(names or [f"x{i}" for i in frame.columns])
    frame = frame.rename(columns=str)
    if not frame.columns.is_unique:
        raise ValueError("Two covariates have the same name. Rename one of them.")
    for name in frame:
        if pd.api.types.infer_dtype(frame[name]) == "decimal":
            frame[name] = frame[name].to_numpy(float, na_value=np.nan)
    return frame


def _levels(column: pd.Series[Any]) -> list[Any] | None:
    if column.dtype.kind in "iuf":
        return None
    if column.dtype.kind in "mM":
        raise ValueError(f"Covariate {column.name!r} holds times. Convert them to numbers or text.")
    levels = list(pd.Categorical(column).remove_unused_categories().categories)
    if len(levels) < 2:
        raise ValueError(f"Covariate {column.name!r} never varies. Leave it out.")
    # Among few rows, a level for each is left to the fit, which says what it lacks.
    if len(levels) == len(column) > 100 or len(levels) * len(column) > MAX_CELLS:
        raise ValueError(
            f"Covariate {column.name!r} has {len(levels):,} different values in {len(column):,} "
            f"rows, too many to give each an effect. Leave it out if it identifies the samples, "
            f"or convert it if it holds numbers."
        )
    return levels


def _columns(column: pd.Series[Any], levels: list[Any] | None) -> Floats:
    if levels is None:
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        bad, expected, columns = (
            ~np.isfinite(values),
            "a finite number",
            values[:, None],
        )
    else:
        codes = pd.Index(levels).get_indexer(pd.Index(column))
        bad, expected = codes < 0, f"one of {listing(levels)}"
        columns = (codes[:, None] == np.arange(1, len(levels))).astype(float)
    if bad.any():
        row = int(bad.argmax())
        raise ValueError(
            f"Covariate {column.name!r} is missing or unusable in row {column.index[row]!r}: "
            f"{str(column.iloc[row])!r} is not {expected}."
        )
    return columns
