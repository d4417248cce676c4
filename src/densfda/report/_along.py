"""The densities along one column: each group's trend, its outliers and its forecast."""

from __future__ import annotations

import re
import shlex
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import circmean
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, Mask, listing
from ..analysis import MIN_FOR_DEPARTURES, MIN_TIMES, DensityForecaster, Times, Trend
from ..histograms import Histograms
from ..model import Fit
from ..plotting import FAN
from ..space import (
    EXACT,
    ROUGH,
    Moments,
    Precision,
    check_densities,
    chunks,
    from_axis,
    like,
    tabulate,
    take,
    to_densities,
)
from ._inspection import headings
from ._notes import note
from ._wording import name_arc, resolutions, rounded

CONFIDENCE = 0.95
_ON_LINE = {
    "q10": "10%",
    "q25": "25%",
    "median": "Median",
    "q75": "75%",
    "q90": "90%",
    "mean": "Mean",
}
_ON_CIRCLE = {"mean": "Mean direction", "std": "Circular std. dev."}
#: Each forecast takes a thousand draws, for its intervals and those of its trial.
_MAX_FORECASTS = 2000
_MIN_FOR_TRIAL, _MIN_FOR_HINT = 10, 5
_YEAR = re.compile(r"(?i)(\b|_)(years?|yr|jahr|ann[eé]e|anno|año|ano|time|period|date)(\b|_)")


class Order(NamedTuple):
    """The column to follow, and what was asked for along it."""

    times: Times  #: of all histograms; NaN where the column is blank
    members: dict[Any, Ints]  #: the rows of each group that can have a trend, largest first
    n_ahead: int


class Trial(NamedTuple):
    """How the median was forecast for the last times, from those before."""

    start: str
    miss: float  #: the mean absolute error
    naive_miss: float  #: that of expecting no change
    covered: int
    total: int


class Forecast(NamedTuple):
    """A group's forecast."""

    forecaster: DensityForecaster
    times: Times
    curves: FDataBasis
    table: pd.DataFrame  #: the ``statistics``, each with its limits
    trial: Trial | None


@dataclass(frozen=True, eq=False)
class Course:
    """One group along the column."""

    group: Any  #: None if there are no groups
    rows: Ints
    times: Times
    trend: Trend
    fd: FDataBasis
    forecast: Forecast | None

    def trend_at(self, values: Floats) -> FDataBasis:
        """Return the densities of the trend."""
        return like(self.fd, check_densities(self.fd), self.trend.at(values))

    @property
    def ends(self) -> Times:
        """The first time and the last."""
        return self.times.at(np.array([self.times.values.min(), self.times.values.max()]))


@dataclass(frozen=True, eq=False)
class Along:
    """All groups along the column."""

    times: Times
    courses: list[Course]
    departures: Floats  #: of every histogram; NaN where it was not judged
    outliers: Mask
    reasons: list[str]  #: "" for those that are not outliers

    @property
    def outlier_rows(self) -> Ints:
        """The outliers, the furthest first."""
        rows = np.flatnonzero(self.outliers)
        return rows[np.argsort(-self.departures[rows], kind="stable")]


def choose_order(
    histograms: Histograms, column: str | None, groups: pd.Series[Any] | None, n_ahead: int | None
) -> Order | None:
    """Read the column to follow, before any long work; without one, suggest one if it is plain."""
    if n_ahead is not None and (not isinstance(n_ahead, Integral) or n_ahead < 1):
        raise ValueError(f"forecast must be a positive whole number of steps, not {n_ahead!r}.")
    if column is None:
        if n_ahead is not None:
            raise ValueError("A forecast (--forecast) needs the column of times (--along).")
        _suggest_order(histograms)
        return None
    if groups is not None and groups.name == column:
        raise ValueError(f"{column!r} cannot be both followed (--along) and grouped by (--group).")
    times = _read_column(histograms, column)
    members = _members(times, groups)
    if n_ahead is not None and n_ahead * len(members) > _MAX_FORECASTS:
        raise ValueError(
            f"{n_ahead * len(members):,} forecasts (--forecast, times the groups) are more than "
            f"the {_MAX_FORECASTS:,} that a report makes. Ask for fewer, or use DensityForecaster."
        )
    return Order(times, members, n_ahead or 0)


def follow(order: Order, data: Fit) -> Along:
    """Fit each group's trend, and forecast it if that was asked."""
    courses, departures, outliers = [], np.full(len(data), np.nan), np.zeros(len(data), bool)
    for group, rows in order.members.items():
        times, own = order.times.at(order.times.values[rows]), data.take(rows)
        trend = Trend.fit(times.values, own)
        departures[rows], outliers[rows] = trend.departures, trend.outliers
        forecast = _forecast(times, own, order.n_ahead) if order.n_ahead else None
        courses.append(Course(group, rows, times, trend, own.curves, forecast))
        if forecast and trend.outliers[times.values == times.values.max()].any():
            note(
                f"The forecast{'' if group is None else f' of {str(group)!r}'} starts from a "
                f"histogram that is off the trend. If that is temporary, leave it out (--ignore)."
            )
    if few := [course.group for course in courses if len(course.rows) < MIN_FOR_DEPARTURES]:
        note(
            f"It takes {MIN_FOR_DEPARTURES} histograms to judge outliers against a trend, so none "
            f"were looked for{'' if few == [None] else f' in {listing(few, 3)}'}. Look at those "
            f"histograms against the trend instead."
        )
    reasons = [""] * len(outliers)
    for course in courses:
        for place in np.flatnonzero(outliers[course.rows]):
            expected = course.trend_at(course.times.values[[place]])
            reasons[course.rows[place]] = _reason(take(course.fd, [place]), expected)
    return Along(order.times, courses, departures, outliers, reasons)


def _reason(own: FDataBasis, trend: FDataBasis) -> str:
    """Name the range in which a density's share differs most from that of the trend."""
    densities = [to_densities(own), to_densities(trend)]
    borders = np.unique([density.ppf(np.linspace(0.005, 0.995, 100)) for density in densities])
    step = 5 * resolutions(trend)[0]
    excess = (densities[0].cdf(borders) - densities[1].cdf(borders))[0]
    ends = np.sort(borders[[excess.argmin(), excess.argmax()]])
    on_log = densities[0].scale == "log"
    low, high = (rounded(end, min(step, np.ptp(ends) / 2, *[end / 10] * on_log)) for end in ends)
    written = [float(end.replace(",", "")) for end in (low, high)]
    share, expected = (np.ptp(density.cdf(written)) for density in densities)
    where = f"between {low} and {high}"
    if period := check_densities(own).period:
        where = name_arc(written[0], written[1], min(step, np.ptp(ends) / 2), period)
    return f"{share:.1%} lie {where}, where the trend has {expected:.1%}"


def statistic_titles(fd: FDataBasis) -> dict[str, str]:
    """Return the columns of ``statistics``, with their titles on the page."""
    return _ON_CIRCLE if check_densities(fd).period else _ON_LINE


def statistics(fd: FDataBasis, precision: Precision = EXACT) -> Floats:
    """Return the quantiles and the mean of each density, or its circular statistics."""
    basis, parts = check_densities(fd), []
    if basis.period:
        return np.column_stack([to_densities(fd).mean(), to_densities(fd).std()])
    for rows in chunks(np.arange(fd.n_samples), basis, len(FAN)):
        cells, _ = tabulate(basis, fd.coefficients[rows], precision=precision)
        quantiles = from_axis(cells.ppf(np.tile(FAN, (len(rows), 1))), basis.scale)
        parts.append(np.column_stack([quantiles, Moments(cells).mean]))
    return np.vstack(parts)


def _forecast(times: Times, data: Fit, n_ahead: int) -> Forecast:
    forecaster, ahead = DensityForecaster().fit(times, data), times.following(n_ahead)
    curves = forecaster.predict(ahead)
    period = data.basis.period

    def of_draws(draws: FDataBasis) -> Floats:
        values = statistics(draws, ROUGH)
        if period:  # percentiles of directions are taken from the point opposite their mean
            opposite = circmean(values[:, 0], period) - period / 2
            values[:, 0] = opposite + (values[:, 0] - opposite) % period
        return values

    with np.errstate(invalid="ignore"):  # a mean may be infinite
        limits = forecaster._limits(ahead, of_draws, CONFIDENCE)
    values = np.stack([statistics(curves), *limits], axis=2)
    if period:
        values[:, 0] %= period
    titles = [name + end for name in statistic_titles(curves) for end in ("", "_lower", "_upper")]
    table = pd.DataFrame(values.reshape(n_ahead, -1), columns=titles)
    trial = None if period else _trial(times, data, n_ahead)
    return Forecast(forecaster, ahead, curves, table, trial)


def _trial(times: Times, data: Fit, n_ahead: int) -> Trial | None:
    """Forecast the last times, up to a third of them, from those before."""
    distinct = times.distinct().values
    n_known = len(distinct) - min(n_ahead, len(distinct) // 3)
    if n_known < _MIN_FOR_TRIAL:
        return None
    start, later = distinct[n_known - 1], times.at(distinct[n_known:])
    known, held = np.flatnonzero(times.values <= start), np.flatnonzero(times.values > start)
    forecaster = DensityForecaster().fit(times.at(times.values[known]), data.take(known))
    steps = np.searchsorted(later.values, times.values[held])
    forecasts = to_densities(forecaster.predict(later)).median()[steps]
    lower, upper = np.array(forecaster.quantile_intervals(later, 0.5, CONFIDENCE))[:, steps, 0]
    seen = to_densities(take(data.curves, held)).median()
    last = to_densities(take(data.curves, times.values == start)).median().mean()
    return Trial(
        start=times.at(np.array([start])).labels()[0],
        miss=np.abs(forecasts - seen).mean(),
        naive_miss=np.abs(last - seen).mean(),
        covered=int(np.sum((lower <= seen) & (seen <= upper))),
        total=len(held),
    )


def _read_column(histograms: Histograms, column: str) -> Times:
    covariates = histograms.covariates
    if column in covariates:
        cells = covariates[column]
        filled = (cells.notna() & (cells.astype(str).str.strip() != "")).to_numpy()
        if not filled.any():
            raise ValueError(f"The column {column!r} (--along) is empty.")
        times, values = (
            Times.of(cells[filled], f"The column {column!r} (--along)"),
            np.full(len(cells), np.nan),
        )
        values[filled] = times.values
        return Times(values, times.dated, str(column))
    others = listing(list(covariates)) or "none"
    with suppress(ValueError):
        times, names = Times.of(histograms.names), histograms.names
        span, heading = f"{names[0]!r} to {names[-1]!r}", headings(histograms, "names")
        if heading and column not in heading and not kind_of_times(pd.Series(names), named=False):
            note(
                f"There is no column {column!r}, so the trend follows the names, {span}. If that "
                f"is not their order, follow another column (--along): {others}."
            )
        else:
            note(f"{column!r} was taken to be the column of names, {span}.")
        return Times(times.values, times.dated, column)
    raise ValueError(
        f"There is no column {column!r} to follow (--along), and the names are neither numbers nor "
        f"dates. The other columns are: {others}."
    )


def _members(times: Times, groups: pd.Series[Any] | None) -> dict[Any, Ints]:
    known = np.isfinite(times.values) & (True if groups is None else groups.notna().to_numpy())
    rows = np.flatnonzero(known)
    members: dict[Any, Ints] = {None: rows}
    if groups is not None:
        places = groups[known].groupby(groups[known], observed=True).indices
        members = {group: rows[places[group]] for group in places}
    short = [g for g, own in members.items() if len(np.unique(times.values[own])) < MIN_TIMES]
    need = f"A trend needs at least {MIN_TIMES} different values of {times.name!r} (--along)"
    if len(short) == len(members):
        raise ValueError(f"{need}{'' if groups is None else ' within a group'}.")
    if short:
        note(f"{need}, so {listing(short, 3)} got none. Merge small groups to include them.")
    if not known.all():
        note(
            f"{times.name!r}{'' if groups is None else ' or the group'} is missing for "
            f"{np.sum(~known):,} of the histograms. They are left out of the trends. Fill in "
            f"the column to include them."
        )
    by_size = sorted(members.items(), key=lambda item: -len(item[1]))
    return {group: own for group, own in by_size if group not in short}


def _suggest_order(histograms: Histograms) -> None:
    advice = (
        "To see the change over time, and to judge outliers against the trend, follow {} "
        "(--along {})."
    )
    for name, cells in histograms.covariates.items():
        if kind_of_times(cells.dropna(), named=bool(_YEAR.search(str(name)))):
            note(f"{name!r} holds times. {advice.format('it', shlex.quote(str(name)))}")
            return
    if kind := kind_of_times(pd.Series(histograms.names), named=False):
        note(f"The names are {kind}s. {advice.format('them', kind)}")


def kind_of_times(cells: pd.Series[Any], *, named: bool) -> str | None:
    """Return "date" or "year" if the cells plainly are. Unless so named, years must be regular."""
    try:
        Times.of(cells[:1])  # most columns fail at once
        times = Times.of(cells).distinct()
    except ValueError:
        return None
    values = times.values
    if len(values) < _MIN_FOR_HINT:
        return None
    if times.dated:
        return "date"
    in_range = values[0] >= 1500 and values[-1] <= 2200 and not (values % 1).any()
    regular = np.mean(np.diff(values) == times.step) > 0.7 and times.step <= 10
    return "year" if in_range and (named or regular) else None
