"""The columns of a description."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Floats, Scale, number
from ..space import Cells, Circular, Moments, check_points, from_axis, locate
from ._discrete import Discrete

_LABORATORY_LEVELS = {"D10": 0.1, "D50": 0.5, "D90": 0.9}


@dataclass(frozen=True, eq=False)
class Statistics:
    """What to compute for each distribution."""

    quantiles: Floats
    below: Floats
    top: Floats
    period: float | None = None

    @property
    def thresholds(self) -> list[str]:
        """The names of the shares below some values."""
        return [f"below_{number(t)}" for t in self.below]

    @property
    def top_shares(self) -> list[str]:
        """The names of the top shares."""
        return [f"top_{_percent(share)}" for share in self.top]

    def levels(self, scale: Scale) -> dict[str, float]:
        """Return the level of each quantile, by its name."""
        if self.period is not None:
            return {}
        named = {"median": 0.5} | {f"q{_percent(q)}": q for q in self.quantiles}
        return named | (_LABORATORY_LEVELS if scale == "log" else {})

    def __call__(self, cells: Cells | Discrete, fitted: Cells) -> dict[str, Floats]:
        """Compute the columns for a chunk, whose smooth curves are ``fitted``."""
        if self.period is not None and isinstance(cells, Cells):
            return self._on_circle(Circular(cells, self.period), fitted)
        moments, on_log_axis = _moments(cells), fitted.scale == "log"
        levels = self.levels("linear")
        laboratory = _LABORATORY_LEVELS if on_log_axis else {}
        bottoms = 1 - self.top
        distinct = np.unique([*levels.values(), *laboratory.values(), *bottoms])
        x = cells.ppf(distinct[None])

        def quantiles(named: dict[str, float]) -> dict[str, Floats]:
            chosen = x[:, np.searchsorted(distinct, list(named.values()))]
            return dict(zip(named, from_axis(chosen, cells.scale).T, strict=True))

        columns = {
            "mean": moments.mean,
            "std": moments.std(),
            "skewness": moments.skewness(),
            "mode": fitted.mode(),
        } | quantiles(levels)
        if self.below.size:
            shares = cells.cdf(locate(self.below, cells.scale)[None], strictly=True)
            columns |= zip(self.thresholds, shares.T, strict=True)
        columns["gini"] = moments.gini()
        held = 1 - moments.lorenz(bottoms[None], x[:, np.searchsorted(distinct, bottoms)])
        columns |= zip(self.top_shares, held.T, strict=True)
        if on_log_axis:
            of_logs = _moments(cells.on_axis())
            columns["geometric_mean"] = np.exp(of_logs.mean)
            columns["geometric_std"] = np.exp(of_logs.std())
            if (zeros := cells.cdf(locate(np.zeros((1, 1)), cells.scale))[:, 0] > 1e-15).any():
                columns["geometric_mean"][zeros], columns["geometric_std"][zeros] = 0, np.nan
            columns["geometric_mode"] = np.exp(fitted.on_axis().mode())
        return columns | quantiles(laboratory)

    def _on_circle(self, circular: Circular, fitted: Cells) -> dict[str, Floats]:
        return {
            "mean": circular.mean,
            "std": circular.std(),
            "resultant_length": circular.resultant_length,
            "mode": circular.reduced(fitted.mode()),
            "median": circular.median(),
        }


def check_shares(values: ArrayLike, argument: str) -> Floats:
    """Return shares strictly between 0 and 1 as a flat array."""
    shares = check_points(values)
    if ((shares <= 0) | (shares >= 1)).any():
        raise ValueError(f"{argument} must lie between 0 and 1, such as 0.1 for 10%: {values!r}.")
    return shares


def _moments(cells: Cells | Discrete) -> Moments | Discrete:
    return cells if isinstance(cells, Discrete) else Moments(cells)


def _percent(share: float) -> str:
    return f"{100 * share:.10g}"
