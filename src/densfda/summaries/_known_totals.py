"""Meeting the total of each class exactly, after the fit has come within its sampling error.

As for a known mean, a closed class is tilted and an open one is stretched, but each on its own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._utils import Floats, Ints, Mask, class_label
from ..histograms import Histograms, class_means
from ..space import Cells, DensityBasis, Moments, from_axis
from ._classes import Adjustment, Classes

#: The most that a tilt may change a log-density over half a panel, for its nodes to follow.
GENTLE = 4.0
#: A mean on an edge would need a point mass. It is moved inside by this part of the class's width.
_INSIDE = 1e-5
_MAX_STEPS = 100
_TOLERANCE = 1e-10  #: in standard deviations within the class


def _class_means(classes: Classes, histograms: Histograms) -> Floats:
    """Return the mean in each class, shaped like ``classes.shares``; NaN where unknown."""
    assert histograms._totals is not None
    means = np.full(classes.shares.shape, np.nan)
    for block in histograms._blocks:
        widths = np.diff(block.edges)
        margins = _INSIDE * np.where(np.isinf(widths), widths.min(), widths)
        limits = block.edges[:-1] + margins, block.edges[1:] - margins
        given = class_means(block, histograms._totals)
        means[block.rows, 1 : len(block.edges)] = given.clip(*limits)
    return means


def with_totals(
    classes: Classes, basis: DensityBasis, coefficients: Floats, histograms: Histograms
) -> Classes:
    """Return the classes with the adjustment that gives each its known total."""
    if histograms._totals is None:
        return classes
    means = _class_means(classes, histograms)
    unmet = ~np.isnan(means)
    if not unmet.any():
        return classes
    adjustment = Adjustment.none(*means.shape)
    classes = replace(classes, adjustment=adjustment, has_total=unmet.copy())
    for steep in (False, True):
        remaining = np.flatnonzero(unmet.any(axis=1))
        adjustment.steep[remaining] = steep
        adjustment.tilts[remaining], adjustment.stretches[remaining] = 0, 1
        for chunk in classes.take(remaining).chunks(basis):
            rows = remaining[chunk]
            part = classes.take(rows)
            found, unmet[rows] = _solve(
                part, part.fitted_cells(basis, coefficients[rows]), means[rows]
            )
            adjustment.tilts[rows], adjustment.stretches[rows] = found.tilts, found.stretches
    for row, column in np.argwhere(unmet)[:1]:
        limits = histograms._by_row[1][row][column - 1 : column + 1]
        raise ValueError(
            f"No density within the domain has the total of histogram {histograms._name(row)!r} "
            f"in class {class_label(*limits)}. Widen domain_range (--range), or enter NaN."
        )
    return classes


def _solve(classes: Classes, fitted: Cells, means: Floats) -> tuple[Adjustment, Mask]:
    """Take damped Newton steps in all classes at once, and tell which miss their means."""
    adjustment, labels, outer = classes.adjustment, classes.labels(fitted), classes.open_classes()
    assert adjustment is not None
    anchors, known = classes.anchors[classes.layout], ~np.isnan(means)
    stretched = np.isfinite(anchors) & known.flat[outer]
    tilted, edges = known.copy(), from_axis(anchors, fitted.scale)
    tilted.flat[outer[stretched]] = False
    widest = np.zeros(means.size)
    np.maximum.at(widest, labels[:, 1:-1], fitted.half_widths)
    with np.errstate(invalid="ignore", divide="ignore"):  # in classes that take no part
        limits = GENTLE * 1e6 ** adjustment.steep[:, None] / widest.reshape(means.shape)
        for _ in range(_MAX_STEPS):
            found, centres, sds, slopes = _class_moments(
                classes, classes.imposed_on(fitted), labels
            )
            errors = (means - found) * sds / slopes
            unmet = known & ~(np.abs(errors) < _TOLERANCE + 1e-15 * np.abs(means) * sds / slopes)
            if not (unmet & (np.abs(adjustment.tilts) < limits)).any():
                break
            tilts = adjustment.tilts + np.where(tilted, np.nan_to_num(errors.clip(-2, 2) / sds), 0)
            adjustment.tilts[:] = tilts.clip(-limits, limits)
            # The mean's distance from the edge grows about as a power of the stretch.
            excess, power = found.flat[outer] - edges, np.ones(edges.shape)
            if fitted.scale == "log":
                power = (
                    slopes.flat[outer] + (found.flat[outer] * (centres.flat[outer] - anchors))
                ) / excess
            steps = np.nan_to_num(np.log((means.flat[outer] - edges) / excess) / power, nan=-0.5)
            adjustment.stretches[stretched] *= np.exp(steps.clip(-3, 3))[stretched]
    return adjustment, known & ~(np.abs(errors) < 1e-6)


def _class_moments(classes: Classes, cells: Cells, labels: Ints) -> tuple[Floats, ...]:
    """Return each class's mean of t and of its place x on the axis, SD of x, and Cov(t, x)."""
    of_t, of_x = Moments(cells), Moments(cells.on_axis())
    within = cells.masses / classes.totals(cells.masses, labels).flat[labels]

    def average(values: Floats) -> Floats:
        return classes.totals(np.where(within > 0, within * values, 0), labels)

    means, centres = average(of_t.cell_means), average(of_x.cell_means)
    variances = average(of_x.cell_moments(2, centres.flat[labels]))
    between = (of_t.cell_means - means.flat[labels]) * (of_x.cell_means - centres.flat[labels])
    inside = of_x.cell_moments(2, of_x.cell_means) * (
        of_t.cell_means if cells.scale == "log" else 1
    )
    return means, centres, np.sqrt(variances), average(between + inside)
