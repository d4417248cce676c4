"""Meeting published means without changing the share of any class.

The least change of a density that does so multiplies it by exp(θx) within each class. That
moves the mean of a class by θ times its variance, so the wide open class takes most. An
open class is instead stretched from its edge, by as much to first order: it then keeps its
shape, and can reach any mean, wherever the smoother closed it.
"""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
from scipy.optimize.elementwise import bracket_root, find_root

from .._utils import DataWarning, Floats, Ints, Mask, listing
from ..histograms import Histograms
from ..space import Cells, DensityBasis, Moments, log_stretch
from ._classes import Adjustment, Classes
from ._known_totals import GENTLE

#: The most that a tilt may change a log-density over half a panel, if the panels are graded.
_STEEP = 4e6
#: A few very rich people stretch an open class severalfold; a wrong unit does so far more.
_SUSPECT_STRETCH = 20


def with_means(
    classes: Classes, basis: DensityBasis, coefficients: Floats, histograms: Histograms
) -> Classes:
    """Return the classes with the adjustment that gives each histogram its known mean."""
    if histograms.means is None or np.isnan(histograms.means).all():
        return classes
    adjustment = classes.adjustment or Adjustment.none(len(histograms))
    free = np.ones(classes.shares.shape, bool) if classes.has_total is None else ~classes.has_total
    classes = replace(classes, adjustment=adjustment)
    unmet = ~np.isnan(histograms.means) & (free & (classes.shares != 0)).any(axis=1)
    for steepest in (GENTLE, _STEEP):
        remaining = np.flatnonzero(unmet)
        adjustment.steep[remaining] |= steepest == _STEEP
        for chunk in classes.take(remaining).chunks(basis):
            rows = remaining[chunk]
            part = classes.take(rows)
            fitted = part.fitted_cells(basis, coefficients[rows])
            found, met = _solve(part, fitted, histograms.means[rows], free[rows], steepest)
            unmet[rows[met]] = False
            adjustment.tilts[rows[met]] = found.tilts[met]
            adjustment.stretches[rows[met]] = found.stretches[met]
    if unmet.any():
        names = [histograms._name(row) for row in np.flatnonzero(unmet).tolist()]
        raise ValueError(
            f"No density within the domain has both the shares and the mean of "
            f"{listing(names)}. Widen domain_range (--range), or enter NaN for the mean."
        )
    _warn_of_stretches(adjustment.stretches.max(axis=1), histograms)
    return classes


def _warn_of_stretches(stretches: Floats, histograms: Histograms) -> None:
    if rows := np.flatnonzero(stretches > _SUSPECT_STRETCH).tolist():
        warnings.warn(
            f"To have the known mean, the open class of "
            f"{listing([histograms._name(row) for row in rows], 3)} must be up to "
            f"{stretches.max():,.0f} times as long as the other classes suggest. Check that the "
            f"means are in the unit of the classes.",
            DataWarning,
            stacklevel=5,
        )


def _solve(
    classes: Classes, fitted: Cells, means: Floats, free: Mask, steepest: float
) -> tuple[Adjustment, Mask]:
    """Find the adjustments of a chunk, and tell which meet their means."""
    base, unadjusted = classes.adjustment, classes.imposed_on(fitted)
    assert base is not None
    labels = classes.labels(fitted)
    on_axis = Moments(unadjusted.on_axis())
    shares = classes.totals(unadjusted.masses, labels)
    within = unadjusted.masses / np.where(shares > 0, shares, 1).flat[labels]
    centres = classes.totals(within * on_axis.cell_means, labels)
    variances = free * classes.totals(
        within * on_axis.cell_moments(2, centres.flat[labels]), labels
    )

    # A tilt of 1 would move an open class's mean by this part of its distance from its edge.
    anchors, outer = classes.anchors[classes.layout], classes.open_classes()
    growth = variances.flat[outer] / np.where(
        shares.flat[outer] > 0, centres.flat[outer] - anchors, 1
    )
    slopes = np.sum(shares * variances * np.exp(log_stretch(centres, fitted.scale)), axis=1)
    spreads = np.sqrt(np.sum(shares * variances, axis=1))
    units = slopes / spreads  # about how far the mean moves for a tilt of 1 / spread

    def adjustment(steps: Floats, rows: Ints) -> Adjustment:
        tilts = steps / spreads[rows]
        stretches = np.exp(np.arcsinh(tilts[:, None] * growth[rows]))
        by_class = tilts[:, None] * (free[rows] if base.tilts.shape[1] > 1 else 1)
        return Adjustment(
            base.tilts[rows] + by_class, base.stretches[rows] * stretches, base.steep[rows]
        )

    def excess(steps: Floats, rows: Ints) -> Floats:
        part = replace(classes.take(rows), adjustment=adjustment(steps, rows))
        found = Moments(part.imposed_on(fitted.take(rows))).mean
        return np.arctan((found - means[rows]) / units[rows])  # finite even if the mean is not

    closed = (fitted.breaks[:, :-1] >= anchors[:, :1]) & (fitted.breaks[:, 1:] <= anchors[:, 1:])
    widest = np.max(fitted.half_widths * (closed & (unadjusted.masses[:, 1:-1] > 0)), axis=1)
    limits = steepest * spreads / np.maximum(widest, 1e-9 * spreads)
    guesses = np.clip((means - Moments(unadjusted).mean) / units, -1, 1)
    guesses = np.clip(guesses, -limits / 2, limits / 2)
    margins = np.abs(guesses) / 4 + 1e-9 * np.minimum(limits, 1)
    rows = np.arange(len(means))
    bracket = bracket_root(
        excess, guesses - margins, guesses + margins, factor=4, maxiter=16, args=(rows,)
    ).bracket
    root = find_root(excess, bracket, args=(rows,), tolerances={"fatol": 1e-11})
    met = root.success & (np.abs(root.x) <= limits)
    return adjustment(np.where(met, root.x, 0), rows), met
