"""Numbers and dates as points on one axis."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Floats, as_pandas, number, record

_EPOCH, _DAY = np.datetime64("1970-01-01", "us"), np.timedelta64(1, "D")
_DAYS_PER_MONTH = 365.25 / 12


@record
@dataclass(frozen=True, eq=False)
class Times:
    """Numbers as they are, or dates as days since 1970, which is also how matplotlib counts."""

    values: Floats
    dated: bool
    name: str | None = None

    @classmethod
    def of(cls, times: Any, argument: str = "times") -> Times:
        """Read numbers, dates, periods, or text that spells numbers or ISO dates."""
        if isinstance(times, Times):
            return times
        column = _as_column(times, argument)
        name = column.name if isinstance(column.name, str) else None
        if column.isna().any():
            raise ValueError(
                f"{argument} has a missing value at position {column.isna().argmax()}. "
                f"Fill it in, or leave that density out."
            )
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.start_time
        if column.dtype.kind == "m":
            return cls(column.to_numpy() / _DAY, False, name)
        if column.dtype.kind != "M":
            numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
            if np.isfinite(numbers).all():
                return cls(numbers, False, name)
            dates = pd.to_datetime(column.astype(str), format="ISO8601", errors="coerce", utc=True)
            if dates.isna().any():
                unread = dates.isna().to_numpy() & ~np.isfinite(numbers)
                row = unread.argmax() if unread.any() else dates.isna().argmax()
                raise ValueError(
                    f"{argument} must be finite numbers, or dates such as 2024-03-31, but holds "
                    f"{str(column.iloc[row])!r}. Convert it, as with pandas.to_datetime."
                )
            column = dates
        moments = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy("datetime64[us]")
        return cls((moments - _EPOCH) / _DAY, True, name)

    def at(self, values: Floats) -> Times:
        """Return other times on the same axis."""
        return replace(self, values=values)

    def distinct(self) -> Times:
        """Return each time once, in order."""
        return self.at(np.unique(self.values))

    def shown(self) -> Any:
        """Return the times as numbers, or as NumPy's dates."""
        if not self.dated:
            return self.values
        return _EPOCH + np.round(self.values * 86_400_000).astype("timedelta64[ms]")

    def labels(self) -> list[str]:
        """Write each time, dates no more finely than they need."""
        if not self.dated:
            return [number(value) for value in self.values]
        return list(pd.DatetimeIndex(self.shown()).astype(str))

    @property
    def step(self) -> float:
        """The usual gap from one distinct time to the next."""
        return float(np.quantile(np.diff(np.unique(self.values)), 0.5, method="lower"))

    def following(self, count: int) -> Times:
        """Return the next times at the usual gap, in calendar months if dates keep to those."""
        ahead = np.arange(1, count + 1)
        if self.dated:
            dates = pd.DatetimeIndex(self.shown())
            at_ends = dates.is_month_end.all()
            if at_ends or dates.day.nunique() == 1:
                months = round(self.step / _DAYS_PER_MONTH)
                offset = pd.offsets.MonthEnd(months) if at_ends else pd.DateOffset(months=months)
                if months:
                    return self.at(Times.of([dates.max() + int(k) * offset for k in ahead]).values)
        return self.at(self.values.max() + self.step * ahead)


def _as_column(times: Any, argument: str) -> pd.Series[Any]:
    table = as_pandas(times)
    frame = pd.DataFrame([table] if np.ndim(table) == 0 and not isinstance(table, dict) else table)
    if frame.shape[1] != 1 or frame.empty:
        raise ValueError(f"{argument} must be one column, but its shape is {frame.shape}.")
    column = frame.iloc[:, 0]
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    return column.infer_objects()
