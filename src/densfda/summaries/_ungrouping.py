"""Densities that keep a table's shares exactly."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import DataWarning, Floats, Interval, Ints, Mask, serial_blas
from ..histograms import POINT_MASS, Histograms, point_masses, smooth_part
from ..model import Fit
from ..smoothing import POOR_FIT, Smoother, as_fit, check_histograms
from ..space import Cells, Densities, Stepped, check_falling, from_axis
from ._classes import Classes
from ._known_means import with_means
from ._known_totals import with_totals


def ungroup(histograms: Histograms, smoother: Smoother | None = None) -> Densities:
    """Return densities with the fit's shape inside each class, and the table's share in it.

    They step at the class edges, and are 0 in an empty class. A suppressed class has the
    share that the fit gives it. Point masses, class totals and a known mean are kept exactly
    too; ``pdf`` leaves the point masses out. Raw observations have no classes to keep, and get
    the fit itself.

    Parameters
    ----------
    histograms : Histograms
    smoother : smoother, optional
        By default ``LikelihoodSmoother()``. A fitted one is used as it is; of any other,
        a copy is fitted to the histograms.

    Examples
    --------
    >>> from densfda import Histograms
    >>> h = Histograms([[10, 40, 30, 20]], [0, 10, 20, 30, 50], means=[21.5])
    >>> d = ungroup(h)
    >>> d.cdf([10, 20, 30]).round(9), d.mean().round(9)
    (array([[0.1, 0.5, 0.8]]), array([21.5]))
    """
    return keep_shares(fit_shapes(histograms, smoother), histograms)


def fit_shapes(histograms: Histograms, smoother: Smoother | None) -> Fit:
    """Return the fit that gives the shapes within the classes.

    ``keep_shares`` restores the shares, so a misfit of them needs no warning. It also meets the
    means, by stretching an open class, where a fit would have to bend within its domain.
    """
    bare = copy.copy(check_histograms(histograms))
    bare.means = None
    with warnings.catch_warnings():
        if histograms._observations is None:
            warnings.filterwarnings("ignore", f"{POOR_FIT}|{POINT_MASS}", DataWarning)
        return as_fit(bare, smoother)


def keep_shares(fit: Fit, histograms: Histograms) -> Densities:
    """Rescale the fitted densities so that each class has the share that it has in the table."""
    fd, smoother = fit.curves, fit.smoother
    smoothed = Densities(fd)
    if histograms._observations is not None:
        return smoothed
    points, continuous = point_masses(histograms), smooth_part(histograms, smoothed.scale)
    if points and smoothed.scale == "log" and smoothed.domain_range[0] == 0 and 0 in points[0]:
        raise ValueError(
            "On a log axis, a point mass at 0 needs a domain that starts above 0. Leave the lower "
            "end of domain_range (--range) as None, or give a positive one."
        )
    classes = Classes.of(continuous, smoothed.scale, _free_ends(smoother, smoothed))
    with serial_blas():
        classes = with_totals(classes, smoothed._basis, fd.coefficients, continuous)
        classes = with_means(classes, smoothed._basis, fd.coefficients, continuous)
    return Ungrouped(fd, replace(classes, points=points))


def _free_ends(smoother: Smoother, smoothed: Densities) -> Mask:
    """Tell for each end if it is infinite or was chosen by the smoother, and so may move."""
    given = (None, None) if smoother.domain_range is None else np.ravel(smoother.domain_range)
    free = np.array([end is None and smoother.knots is None for end in given])
    # A positive variable stays positive.
    free[0] &= smoothed.scale == "log" or smoothed.domain_range[0] < 0
    return free | np.isinf(smoothed._basis.measure.support)


class Ungrouped(Stepped):
    """Smooth densities, rescaled within each class to the table's share."""

    def __init__(self, fd: FDataBasis, classes: Classes) -> None:
        super().__init__(fd)
        self._classes = classes

    @property
    def domain_range(self) -> Interval:
        """The interval that holds all the probability."""
        measure = self._basis.measure
        ends = self._classes.stretch(np.array([measure.domain]))
        widest = min(ends.min(), measure.support[0]), max(ends.max(), measure.support[1])
        places = self._classes.points[0] if self._classes.points else np.empty(0)
        held = np.append(from_axis(widest, self.scale), places)
        return float(np.nanmin(held)), float(np.nanmax(held))

    def entropy(self) -> Floats:
        """Return the differential entropy in nats, which a point mass makes -inf."""
        if self._classes.points is None:
            return super().entropy()
        continuous = Ungrouped(self._fd, replace(self._classes, points=None))
        return np.where(self._classes.points[1].any(axis=1), -np.inf, continuous.entropy())

    def mode(self) -> Floats:
        """Return the mode of each smooth fit, since the steps at class edges are no peaks."""
        return Densities(self._fd).mode()

    def _take(self, rows: Ints) -> Ungrouped:
        return Ungrouped(self._fd[rows], self._classes.take(rows))

    def _cells(self, n_points: int = 0) -> Iterator[tuple[Ints, Cells, Cells]]:
        check_falling(self._basis._tail_rates(self._coefficients), self._fd.sample_names)
        for rows in self._classes.chunks(self._basis, n_points):
            classes = self._classes.take(rows)
            fitted = classes.fitted_cells(self._basis, self._coefficients[rows])
            yield rows, classes.with_points(classes.imposed_on(fitted)), fitted
