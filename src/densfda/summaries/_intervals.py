"""Intervals for statistics, from random tables and shapes that each histogram allows.

The shares of the classes are drawn as in Rubin's (1981) Bayesian bootstrap, and the shape
within the classes from the normal approximation to the posterior of the spline.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from .._typing import Floats, Ints
from ..histograms import Histograms
from ..smoothing._evidence import Evidence
from ..smoothing._likelihood import LikelihoodSmoother
from ..space._cells import Cells
from ..space._densities import Densities
from ..space._tabulating import ROUGH, chunks, tabulate
from ._classes import Classes
from ._statistics import Statistics
from ._ungrouping import Ungrouped

#: So many draws fall beyond each limit, which puts it within about 4% of the interval's width.
_DRAWS_BEYOND = 10
_FEWEST_DRAWS = 300
HIGHEST_CONFIDENCE = 0.999


@dataclass(frozen=True, eq=False)
class Intervals:
    """All that is needed to draw the statistics of a collection's histograms."""

    densities: Densities
    smoother: LikelihoodSmoother
    sample_sizes: Floats  #: the number of observations that each histogram is worth
    statistics: Statistics
    confidence: float
    seed: int

    def limits(self, histograms: Histograms) -> Floats:
        """Return the lower and upper limits, as (2, n, statistics)."""
        rows, limits = zip(*self.smoother._map_evidence(self._of_chunk, histograms), strict=True)
        return np.concatenate(limits, axis=1)[:, np.argsort(np.concatenate(rows))]

    @property
    def _n_draws(self) -> int:
        return max(round(2 * _DRAWS_BEYOND / (1 - self.confidence)), _FEWEST_DRAWS) - 1

    def _of_chunk(self, evidence: Evidence) -> tuple[Ints, Floats]:
        # The draw of rank k has on average k / (draws + 1) of the distribution below it.
        rank = max(round((self._n_draws + 1) * (1 - self.confidence) / 2), 1)
        limits = []
        for row, fit, information in zip(
            evidence.rows, evidence.fits, evidence.information, strict=True
        ):
            draws = self._draw(row, fit, information)
            # A statistic that does not exist in a draw is unbounded in it, and sorts last.
            limits.append(np.sort(draws, axis=0)[[rank - 1, -rank]])
        return evidence.rows, np.stack(limits, axis=1)

    def _draw(self, row: int, fit: Floats, information: Floats) -> Floats:
        """Return the statistics of one histogram's draws, as (draws, statistics)."""
        random = np.random.default_rng([self.seed, row])
        root, basis = self.smoother._prior.root, self.densities._basis
        factor = np.linalg.cholesky(np.eye(root.shape[1]) + root.T @ information @ root)
        z = random.standard_normal((len(factor), self._n_draws))
        coefficients = fit + (root @ solve_triangular(factor.T, z)).T

        parts: list[tuple[Cells, Cells]] = []
        if isinstance(self.densities, Ungrouped):
            classes = self._draw_shares(self.densities._classes.take(np.array([row])), row, random)
            for rows in classes.chunks(basis):
                part = classes.take(rows)
                fitted = part.fitted_cells(basis, coefficients[rows], ROUGH)
                parts.append((part.imposed_on(fitted), fitted))
        else:
            for rows in chunks(np.arange(self._n_draws), basis):
                fitted = tabulate(basis, coefficients[rows], precision=ROUGH)[0]
                parts.append((fitted, fitted))
        return np.hstack([list(self.statistics(*part).values()) for part in parts]).T

    def _draw_shares(self, classes: Classes, row: int, random: np.random.Generator) -> Classes:
        """Draw the shares of one histogram from Dirichlet's distribution."""
        size = self.sample_sizes[row]
        fitted = classes.fitted_cells(
            self.densities._basis, self.densities._coefficients[[row]], ROUGH
        )
        expected = size * classes.totals(fitted.masses, classes.labels(fitted))
        # An empty class counts half an observation, or less where the fit expects under one.
        counts = np.where(classes.shares == 0, np.minimum(expected, 1) / 2, size * classes.shares)
        weights = random.gamma(np.nan_to_num(counts), size=(self._n_draws, counts.size))
        shares = np.where(np.isnan(counts), np.nan, weights / weights.sum(axis=1, keepdims=True))
        return replace(classes.take(np.zeros(self._n_draws, dtype=np.intp)), shares=shares)
