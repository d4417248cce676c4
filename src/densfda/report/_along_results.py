"""The trends and the forecasts as tables, as sentences and as rows of the page."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._utils import Floats, listing
from ..analysis import Times
from ..space import check_densities, to_densities
from ._along import CONFIDENCE, Along, Course, statistic_titles, statistics
from ._spreadsheets import free_title
from ._wording import centre_name, resolutions, rounded

#: So many groups get figures and a table of their own, the largest first.
MAX_SHOWN = 4
_N_ROWS, _MAX_SEARCHED = 4, 500
#: A turn is worth a word from a tenth of the interquartile range, which is so many steps.
_CLEAR_STEPS = 5
_KINDS = {
    "steady": "shows no trend, so the forecast is its mean",
    "reverting": "keeps returning to its mean, and so does the forecast",
    "wandering": "wanders with no lasting direction, so the forecast stays near its latest state",
    "linear": "has changed at a constant pace, which the forecast continues",
    "trending": "has a lasting trend, which the forecast continues at about its recent pace",
    "turning": "has trends that soon turn, so the forecast levels off",
}


def along_tables(along: Along, names: list[str], t: Floats) -> dict[str, pd.DataFrame]:
    """Return the trend at each histogram, and any forecasts with their densities at ``t``."""
    parts: dict[str, list[pd.DataFrame]] = {"trend": [], "forecast": [], "forecast_densities": []}
    for course in along.courses:
        distinct, codes = np.unique(course.times.values, return_inverse=True)
        table = _statistics_at(course, distinct).iloc[codes].reset_index(drop=True)
        table = table.assign(departure=course.trend.departures, outlier=course.trend.outliers)
        table["reason"] = [along.reasons[row] for row in course.rows]
        table.insert(0, "name", [names[row] for row in course.rows])
        parts["trend"].append(
            _keyed(table, course, course.times).iloc[codes.argsort(kind="stable")]
        )
        if forecast := course.forecast:
            heights = to_densities(forecast.curves).pdf(t)
            densities = pd.DataFrame(heights, columns=[f"{point:.15g}" for point in t])
            parts["forecast"].append(_keyed(forecast.table, course, forecast.times))
            parts["forecast_densities"].append(_keyed(densities, course, forecast.times))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items() if tables}


def _statistics_at(course: Course, times: Floats) -> pd.DataFrame:
    return pd.DataFrame(statistics(course.trend_at(times)), columns=[*statistic_titles(course.fd)])


def _keyed(table: pd.DataFrame, course: Course, times: Times) -> pd.DataFrame:
    """Put the time and the group before a table's columns."""
    keys = pd.DataFrame({"group": [course.group] * len(table)} if course.group is not None else {})
    title = free_title(str(times.name), [*table, *keys])
    keys[title] = times.labels() if times.dated else times.values
    return pd.concat([keys, table], axis=1)


def along_findings(along: Along, names: list[str]) -> list[str]:
    """Say how the median moved and will move, and which histograms are off the trend."""
    found = []
    for course in along.courses[:MAX_SHOWN]:
        first, last = course.ends.labels()
        ends, step = _statistics_at(course, course.ends.values), resolutions(course.fd.mean())[0]
        if check_densities(course.fd).period:
            centre, spread, widths, turns = "mean", "circular standard deviation", ends["std"], ""
        else:
            centre, spread, widths = "median", "interquartile range", ends["q75"] - ends["q25"]
            turns = _turns(course, step)
        moves = [" to ".join(rounded(x, step) for x in pair) for pair in (ends[centre], widths)]
        subject = "the trend" if course.group is None else f"the trend of {str(course.group)!r}"
        found.append(
            f"Along {along.times.name!r}, from {first} to {last}, the {centre_name(course.fd)} of "
            f"{subject} goes from {moves[0]}{turns}, and its {spread} from {moves[1]}."
        )
        if forecast := course.forecast:
            value, lower, upper = _with_limits(forecast.table.iloc[-1], centre, step)
            found[-1] += (
                f" The forecast of the {centre_name(course.fd)} for {forecast.times.labels()[-1]} "
                f"is {value} ({CONFIDENCE:.0%} interval: {lower} to {upper})."
            )
    if odd := [names[row] for row in along.outlier_rows]:
        found.append(
            f"{len(odd):,} outlier{'s' * (len(odd) > 1)} from the trend: {listing(odd, 3)}."
        )
    elif np.isfinite(along.departures).any():
        found.append("No histogram is an outlier from the trend.")
    return found


def _turns(course: Course, step: float) -> str:
    """Name a high and a low of the trend's median, if they lie clearly beyond both its ends."""
    distinct = course.times.distinct().values
    times = course.times.at(distinct[:: 1 + len(distinct) // _MAX_SEARCHED])
    medians = to_densities(course.trend_at(times.values)).median()
    turns = [
        f"a {word} of {rounded(medians[row], step)} near {times.labels()[row]}"
        for word, row in (("high", medians.argmax()), ("low", medians.argmin()))
        if np.abs(medians[row] - medians[[0, -1]]).min() > _CLEAR_STEPS * step
    ]
    return f", by way of {' and '.join(turns)}" if turns else ""


def along_section(along: Along) -> dict[str, Any]:
    """Return what the template shows."""
    return {
        "column": along.times.name,
        "titles": statistic_titles(along.courses[0].fd).values(),
        "n_groups": len(along.courses),
        "confidence": f"{CONFIDENCE:.0%}",
        "courses": [_course(course) for course in along.courses[:MAX_SHOWN]],
        "judged": np.isfinite(along.departures).any(),
    }


def _course(course: Course) -> dict[str, Any]:
    step, distinct = resolutions(course.fd.mean())[0], course.times.distinct().values
    past = course.times.at(distinct[_spread(course.times.distinct().labels(), 2 * _N_ROWS)])
    trend = [
        (label, [rounded(value, step) for value in row])
        for label, row in zip(past.labels(), statistics(course.trend_at(past.values)), strict=True)
    ]
    shown: dict[str, Any] = {"group": course.group, "trend": trend, "forecast": [], "trial": None}
    if forecast := course.forecast:
        labels, shown["kind"] = forecast.times.labels(), _KINDS[forecast.forecaster.kind_]
        names = statistic_titles(course.fd)
        shown["forecast"] = [
            (labels[row], [_with_limits(forecast.table.iloc[row], s, step) for s in names])
            for row in _spread(labels, _N_ROWS)
        ]
        if trial := forecast.trial:
            misses = {
                key: rounded(getattr(trial, key), step / 10) for key in ("miss", "naive_miss")
            }
            shown["trial"] = trial._asdict() | misses
    return shown


def _with_limits(row: pd.Series[Any], statistic: str, step: float) -> list[str]:
    values = row[[statistic, f"{statistic}_lower", f"{statistic}_upper"]]
    return [rounded(value, step) for value in values]


def _spread(labels: list[str], most: int) -> list[int]:
    """Return the first and the last position, and between them a few at a round stride."""
    strides = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
    stride = next(stride for stride in strides if len(labels) <= stride * most)
    start = next((k for k, label in enumerate(labels) if label.endswith("0")), 0) % stride
    return sorted({0, *range(start, len(labels), stride), len(labels) - 1})
