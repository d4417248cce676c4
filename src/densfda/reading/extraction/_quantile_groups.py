"""Tables of the means or income shares of quantile groups, such as deciles, without edges."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from ..._utils import Floats
from ...histograms import Stack
from .._options import option
from ..notation import _words as words
from ..planning._plan import Plan
from ._pivot import Panel

_POINTS_PER_GROUP = 100
#: Each iteration shrinks the error of the groups' means about tenfold.
_ITERATIONS = 8
#: The least distance of an edge from the two adjacent means, as a share of their difference.
_CLEARANCE = 0.05


def from_quantile_groups(
    plan: Plan, panels: list[Panel], means: Floats | None, names: list[str]
) -> tuple[Stack, Floats] | None:
    """Return histograms and class totals, if the values are means or shares of quantile groups.

    Such a table gives no edges, so they are estimated. Return None for true quantiles.
    """
    panel, *others = panels
    if plan.layout != "quantiles" or others:
        return None
    levels = np.array([c.label.lower for c in panel.classes]) / 100
    order = np.argsort(levels)[int(levels.min() == 0) :]  # a Lorenz curve may start with (0, 0)
    levels, values = levels[order], panel.values[:, order]
    headings = [c.name for c in panel.classes] + [plan.table.names[c] for c in plan.values]
    heading, notes = words.fold(" ".join(headings)).replace("_", " "), plan.table.notes
    wholes = [pd.Series(x).median() for x in (values.sum(axis=1), values[:, -1])]
    are_shares, are_cumulative = (np.isclose(x, [1, 100], rtol=0.005).any() for x in wholes)
    are_shares &= len(order) == len(panel.classes)
    if levels[-1] < 1 or not (words.GROUP_STATISTIC.search(heading) or are_shares):
        return None
    widths = np.diff(levels, prepend=0)
    if words.MEAN.search(heading):
        notes.add("The values were read as means of quantile groups, and the edges estimated.")
    elif are_shares or are_cumulative:
        values = np.diff(values, prepend=0) if are_cumulative and not are_shares else values
        values = values / values.sum(axis=1, keepdims=True) / widths
        values *= 1 if means is None else means[panel.rows, None]
        unit = f" The unit is the mean; give {option('means')} for another." * (means is None)
        notes.add(f"The values were read as shares of the total, and the edges estimated.{unit}")
    else:
        return None
    for row in np.flatnonzero(~(np.diff(values) > 0).all(axis=1))[:1]:
        raise ValueError(
            f"The means of the groups of {names[panel.rows[row]]!r} must all be known, and rise. "
            f"Leave it out with {option('ignore', names[panel.rows[row]])} or {option('where')}."
        )
    lowest = np.where(values[:, :1] > 0, 0, -np.inf)
    edges = np.hstack([lowest, _edges(levels, values), np.full_like(lowest, np.inf)])
    counts = np.tile((100 * widths).round(10), (len(values), 1))
    return Stack(panel.rows, counts, edges), counts * values


def _edges(levels: Floats, means: Floats) -> Floats:
    """Return the quantiles between groups, from a smooth quantile function that has their means.

    Its inverse hyperbolic sine is a natural spline of the normal score, so that a log-normal
    distribution is recovered closely and debts are allowed.
    """
    parts = (np.arange(_POINTS_PER_GROUP) + 0.5) / _POINTS_PER_GROUP
    scores = ndtri(levels[:, None] - np.diff(levels, prepend=0)[:, None] * parts)
    centres = scores.mean(axis=1)
    spline = CubicSpline(centres, np.eye(len(levels)), bc_type="natural")
    inside = scores.clip(centres[0], centres[-1])
    design = spline(inside) + (scores - inside)[..., None] * spline(inside, 1)
    units = np.where(
        means[:, :1] > 0, means[:, :1] / 10, np.median(np.abs(means), 1, keepdims=True)
    )
    wanted = np.arcsinh(means / units)
    knots = wanted.copy()
    for _ in range(_ITERATIONS):
        knots += wanted - np.arcsinh([np.sinh(knots @ part.T).mean(axis=1) for part in design]).T
    edges = units * np.sinh(knots @ spline(ndtri(levels[:-1])).T)
    clearance = _CLEARANCE * np.diff(means)
    return edges.clip(means[:, :-1] + clearance, means[:, 1:] - clearance)
