"""The data behind the explorer: the results under each reference, and the histograms.

Every number is computed here, by the library. The page's script only selects and draws.
"""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from sklearn.base import clone

from .._utils import Floats, Ints, readable, sample_rows
from ..plotting import Colouring, evaluate, shorten, stretch
from ..smoothing import LikelihoodSmoother
from ..space import (
    Exponential,
    Window,
    check_densities,
    from_axis,
    like,
    take,
    to_axis,
    to_densities,
)
from ._along import Along
from ._along_figures import colours_along
from ._along_results import MAX_SHOWN
from ._analysis import SEED, Analysis
from ._ladder import shown_range, shuffled_rows
from ._lookup import Entry, as_number, chart_top, lookup_entries, packed
from ._options import grows_geometrically
from ._sentences import findings, weighting

_MAX_ROWS, _N_PROBED = 10_000, 2000
#: Curves take most of the page, so those of many histograms have fewer points.
_N_POINTS, _FEWER_POINTS, _MANY_HISTOGRAMS = 240, 120, 2000
_MAX_COMPONENTS, _MAX_COVARIATES, _MAX_TIMES = 4, 50, 120
_MAX_LISTED = 100  #: of the outliers under each reference, and of the worst fits
#: The slider's positions, as parts of the furthest step along a component.
_STEPS = np.linspace(-1, 1, 9)


def explorer_data(
    analysis: Analysis, codes: list[str], statistics: pd.DataFrame, n_bytes: int
) -> dict[str, Any]:
    """Return what the page's script draws, for as many histograms as ``n_bytes`` of JSON hold."""
    fd, limits = analysis.fd, shown_range(analysis.fd)
    t = _points(analysis, limits)
    views = [(analysis, _view(analysis, t, limits))]
    for other in analysis.others:
        with suppress(ValueError):  # the reference is too narrow to draw densities under
            views.append((other, _view(other, t, limits)))
    probed = sample_rows(len(codes), _N_PROBED)
    as_analysed = to_densities(take(analysis.collection.limited.curves, probed))
    data = {
        "log": as_analysed.scale == "log",
        "variable": shorten(analysis.histograms.label or "Value", 50),
        "points": t.tolist(),
        "limits": limits,
        "top": chart_top(fd, t, evaluate(take(fd, probed), "density", t)),
        "spread": packed(as_analysed.logpdf(t).std(axis=0)),
        "circular": analysis.histograms.period is not None,
        "titles": list(statistics),
        "views": [view for _, view in views],
        "time": analysis.along and _time(analysis.along, t),
    }

    rows, covariates = _by_priority(analysis, [v for v, _ in views]), _covariates(analysis)
    entries, layouts = lookup_entries(analysis, rows, codes, statistics, t)
    n_scores = sum(len(view["shares"]) for _, view in views)
    shared = np.divide(
        [_size(layout) for layout in layouts], np.bincount([e.layout for e in entries])
    )
    bytes_of_arrays = 4 / 3 * (4 * n_scores + 2 * len(covariates) + 4)
    sizes = [_size(entry) + shared[entry.layout] + bytes_of_arrays for entry in entries]
    n_held = max(int(np.searchsorted(np.cumsum(sizes), n_bytes - _size(data))), 1)
    held = np.argsort(rows[:n_held])
    rows, entries = rows[held], [entries[place] for place in held]

    places, curves = np.full(len(codes), -1), take(fd, rows)
    places[rows] = np.arange(len(rows))
    for result, view in views:
        is_sampled = result.sample is not None
        scores = result.pca.transform(curves) if result.pca and is_sampled else result.scores[rows]
        view["scores"] = [packed(column) for column in scores.T[: len(view["shares"])]]
        view["outliers"] = places[result.outlier_rows[:_MAX_LISTED]].tolist()
        if result.boxplot is not None:
            view["box"]["median"] = int(places[result.rows(result.boxplot.median_index)])
    if analysis.along is not None:
        data["time"]["of"] = packed(_nearest_times(analysis.along)[rows])
    return data | {
        "fields": Entry._fields,
        "entries": entries,
        "layouts": {entry.layout: layouts[entry.layout] for entry in entries},
        "colourings": [_colouring(analysis, covariate, rows) for covariate in covariates],
        "coloured": any(
            by is not None for by in (analysis.clusters, analysis.groups, analysis.along)
        ),
    }


def _size(value: Any) -> int:
    """Return the length of a value in the page, where markup takes six bytes a character."""
    text = json.dumps(value, separators=(",", ":"))
    return len(text) + 5 * sum(map(text.count, "<>&'"))


def _points(analysis: Analysis, limits: tuple[float, float]) -> Floats:
    """Return points over the domain, closer within ``limits`` and where the knots are close."""
    basis = check_densities(analysis.fd)
    shown = to_axis(limits, basis.scale)
    breaks = np.union1d(basis.knots, shown)
    spread = np.interp(breaks, basis.knots, np.linspace(0, 1, len(basis.knots)))
    spread += np.interp(breaks, shown, [0, 1])
    n_points = _N_POINTS if analysis.fd.n_samples <= _MANY_HISTOGRAMS else _FEWER_POINTS
    return from_axis(np.interp(np.linspace(0, 2, n_points), spread, breaks), basis.scale)


def _by_priority(analysis: Analysis, views: list[Analysis]) -> Ints:
    """Return the most central curves, the outliers, the worst fits, then the rest at random."""
    wanted: list[Any] = [
        [view.rows(view.boxplot.median_index) for view in views if view.boxplot is not None],
        *(view.outlier_rows[:_MAX_LISTED] for view in views),
        analysis.fits.index[:_MAX_LISTED],
        shuffled_rows(len(analysis.histograms)),
    ]
    return pd.unique(np.concatenate(wanted).astype(int))[:_MAX_ROWS]


def _view(result: Analysis, t: Floats, limits: tuple[float, float]) -> dict[str, Any]:
    """Return the results under one reference, but for those that refer to single histograms."""
    pca, box, chosen, fd = result.pca, result.boxplot, result.chosen, result.fd
    reaches = result.reaches[:_MAX_COMPONENTS]
    flag, python = _commands(result)
    weight = result.reference.pdf(to_axis(t, check_densities(fd).scale))
    ends = [chosen.low, chosen.high] if isinstance(chosen, Window) else None
    on_ladder = ends is not None and set(ends) <= set(result.window_ends)
    if ends and not on_ladder:
        ends = np.clip(ends, *limits).tolist()
    view: dict[str, Any] = {
        "name": shorten(result.reference, 60),
        "weighting": weighting(result.reference),
        "weight": packed(weight / (chart_top(fd, t, weight[None]) or 1)),
        "window": ends,
        "onLadder": on_ladder,
        "flag": flag,
        "python": python,
        "findings": findings(result),
        "notes": result.notes,
        "separation": result.separation,
        "shares": [] if pca is None else pca.explained_variance_ratio_[: len(reaches)].tolist(),
        "nDistinct": int(result.n_distinct),
        "nOutliers": len(result.outlier_rows),
        "outlierCount": _count_outliers(result),
        "reasons": result.reasons[:_MAX_LISTED],
        "modes": _modes(result, reaches, t),
    }
    if box is not None:
        bands = np.vstack([box.central_region(), box.whiskers()]) * stretch(fd, box.grid)
        view["box"] = {"bands": [packed(np.interp(t, box.grid, band)) for band in bands]}
    return view


def _count_outliers(result: Analysis) -> str:
    n = len(result.outlier_rows)
    judge = "Against the trend" if result.along else f"Under the reference {result.reference}"
    counted = "is 1 outlier" if n == 1 else f"are {n:,} outliers" if n else "are no outliers"
    if result.sample is not None and not result.along:
        counted += f" in a random sample of {len(result.sample):,}"
    cut = f" These are the {_MAX_LISTED} furthest." * (n > _MAX_LISTED)
    return f"{judge}, there {counted}.{cut}"


def _modes(result: Analysis, reaches: list[float], t: Floats) -> list[dict[str, Any]]:
    """Return the mean density moved along each component, for each position of the slider."""
    if (pca := result.pca) is None:
        return []
    modes = [pca.modes(k, reach * step) for k, reach in enumerate(reaches) for step in _STEPS]
    moved = like(result.fd, check_densities(modes[0]), np.array([m.coefficients[1] for m in modes]))
    heights = evaluate(moved, "density", t).reshape(len(reaches), len(_STEPS), -1)
    medians = to_densities(moved).median().reshape(len(reaches), -1)
    return [
        {
            "steps": (reach * _STEPS).tolist(),
            "curves": [packed(curve) for curve in curves],
            "medians": [as_number(median) for median in own_medians],
            "top": chart_top(moved, t, curves),
        }
        for reach, curves, own_medians in zip(reaches, heights, medians, strict=True)
    ]


def _commands(result: Analysis) -> tuple[str, str]:
    """Return the flags of ``densfda analyze`` and the line of Python that give this result."""
    if result.pca is None:
        return "", ""
    chosen, n_components = result.chosen, result.pca.n_components_
    flag, argument = "", "reference"  # a function of the user's has no flag
    if isinstance(chosen, str):
        flag, argument = chosen, f'"{chosen}"'
    elif isinstance(chosen, Window):
        flag, argument = str(chosen), f"Window({chosen.low:.12g}, {chosen.high:.12g})"
    elif isinstance(chosen, Exponential) and chosen.normalize:
        flag, argument = f"exponential:{chosen.rate}", f"Exponential({chosen.rate})"
    if flag:
        flag = f"--reference {flag}" + f" --components {n_components}" * (n_components > 2)
        if grows_geometrically(result.histograms):  # the default axis depends on the reference
            flag += f" --scale {result.smoother.scale}"
    smoother = clone(result.smoother)
    if isinstance(smoother, LikelihoodSmoother):
        smoother.set_params(n_jobs=None)
    call = " ".join(repr(smoother).split())
    data = "h"
    if result.sample is not None:
        call += ".fit(h)"
        data = f"h[np.random.default_rng({SEED}).permutation(len(h))[:{len(result.sample)}]]"
    setting = f", smoother={call}" * (call != "LikelihoodSmoother()")
    line = f"DensityFPCA({n_components}, {argument}{setting}).fit({data})"
    return flag, re.sub(r"\binf\b", 'float("inf")', line)


def _covariates(analysis: Analysis) -> list[pd.Series[Any]]:
    """Return the columns to colour by: clusters, groups, times, and others that tell something."""
    columns = [analysis.groups, colours_along(analysis.along) if analysis.along else None]
    columns.insert(0, analysis.clusters)
    found = {column.name: column for column in columns if column is not None}
    for name, column in analysis.histograms.covariates.items():
        is_name = column.dtype.kind not in "iuf" and column.nunique() == len(column) > 8
        if column.nunique() > 1 and not is_name:
            found.setdefault(name, column.reset_index(drop=True))
    return list(found.values())[:_MAX_COVARIATES]


def _colouring(analysis: Analysis, covariate: pd.Series[Any], rows: Ints) -> dict[str, Any]:
    colouring = Colouring.of(covariate, analysis.fd)
    colours, codes = np.unique(colouring.colours[rows], axis=0, return_inverse=True)
    legend = [(group.name, to_hex(group.colour)) for group in colouring.groups if group.name]
    ramp = None
    if scale := colouring.scale:
        values = np.linspace(*scale.get_clim(), 9)
        ends = [
            readable(value).replace(",", "" if abs(value) < 1e4 else ",")
            for value in values[[0, -1]]
        ]
        if analysis.along and covariate.name == (times := analysis.along.times).name:
            ends = times.at(np.nanquantile(times.values, [0, 1])).labels()
        ramp = {"colours": [to_hex(colour) for colour in scale.to_rgba(values)], "ends": ends}
    return {
        "name": shorten(covariate.name, 60),
        "colours": [to_hex(colour) for colour in colours],
        "codes": packed(codes, "<u2"),
        "legend": legend,
        "ramp": ramp,
    }


def _slider_times(along: Along) -> Floats:
    times = np.unique(np.concatenate([course.times.values for course in along.courses]))
    return times[np.unique(np.linspace(0, len(times) - 1, _MAX_TIMES).round().astype(int))]


def _nearest_times(along: Along) -> Floats:
    """Return the position of the slider that is nearest to each histogram; NaN without a time."""
    times = _slider_times(along)
    return np.interp(along.times.values, times, np.arange(len(times))).round()


def _time(along: Along, t: Floats) -> dict[str, Any]:
    """Return the largest groups' trends at each position of the slider, then their forecasts."""
    courses, past = along.courses[:MAX_SHOWN], _slider_times(along)
    ahead = np.unique([x for c in courses if c.forecast for x in c.forecast.times.values])
    ahead = ahead[ahead > past[-1]][::-1][:: 1 + 4 * len(ahead) // _MAX_TIMES][::-1]
    times, trends, tops = np.append(past, ahead), [], []
    for course in courses:
        first, last = course.ends.values
        steps = np.flatnonzero((first <= times) & (times <= last))
        parts = [(steps, course.trend_at(times[steps]))]
        if forecast := course.forecast:
            _, steps, own = np.intersect1d(ahead, forecast.times.values, return_indices=True)
            parts.append((len(past) + steps, take(forecast.curves, own)))
        frames: list[Any] = [None] * len(times)
        for steps, curves in (part for part in parts if len(part[0])):
            heights, medians = evaluate(curves, "density", t), to_densities(curves).median()
            tops.append(chart_top(curves, t, heights))
            for step, curve, median in zip(steps, heights, medians, strict=True):
                frames[step] = {"curve": packed(curve), "median": as_number(median)}
        name = "Trend" if course.group is None else shorten(course.group)
        trends.append({"name": name, "frames": frames})
    labels = along.times.at(times).labels()
    return {"labels": labels, "nPast": len(past), "trends": trends, "top": max(tops)}
