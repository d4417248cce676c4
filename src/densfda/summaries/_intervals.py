"""Intervals for statistics, from random tables and shapes that each histogram allows.

The shares of the classes are drawn as in Rubin's (1981) Bayesian bootstrap, and the shape
within the classes from the normal approximation to the posterior of the spline. That trusts
the model where no count can check it, so the shapes' steepness and the open classes' lengths
are varied too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._utils import Floats, Ints, Mask
from ..histograms import row_order
from ..model import Fit, Table, symmetric_root
from ..space import ROUGH, Densities, chunks, tabulate
from ._classes import Adjustment, Classes
from ._statistics import Statistics
from ._ungrouping import Ungrouped

#: So many draws fall beyond each limit, which puts it within about 4% of the interval's width.
_DRAWS_BEYOND = 10
_FEWEST_DRAWS = 300
_DRAWS_PER_BATCH = 10_000
#: The relative error of the log-density's slope within a class, which no sample size removes.
#: Published means show about this for the open class of incomes in large American counties.
_SLOPE_SD = 0.12
#: The closed classes say about as much of that length as so many values in the open one.
_LEAST_IN_A_TAIL = 4
HIGHEST_CONFIDENCE = 0.999


@dataclass(frozen=True, eq=False)
class Intervals:
    """All that is needed to draw the statistics of a collection's histograms."""

    densities: Densities
    sample_sizes: Floats  #: the effective size of each histogram
    mean_is_known: Mask
    statistics: Statistics
    confidence: float
    seed: int

    def limits(self, fit: Fit) -> Floats:
        """Return the lower and upper limits, as (2, n, statistics)."""
        return fit.map_posteriors(self._of_chunk)[0].swapaxes(0, 1)

    @property
    def _n_draws(self) -> int:
        return max(round(2 * _DRAWS_BEYOND / (1 - self.confidence)), _FEWEST_DRAWS) - 1

    def _of_chunk(self, table: Table, covariances: Floats) -> list[Floats]:
        # The draw of rank k has on average k / (draws + 1) of the distribution below it. Half of
        # its standard error, √k, further out keeps unlucky draws from shortening an interval.
        beyond = (self._n_draws + 1) * (1 - self.confidence) / 2
        rank = round(beyond - np.sqrt(beyond) / 2)
        size, limits = _DRAWS_PER_BATCH // self._n_draws + 1, []
        for start in range(0, len(table.rows), size):
            rows, part = table.rows[start : start + size], covariances[start : start + size]
            draws = self._draw(rows, part).reshape(len(rows), self._n_draws, -1)
            # A statistic that does not exist in a draw is unbounded in it, and sorts last.
            limits.append(np.sort(draws, axis=1)[:, [rank - 1, -rank]])
        return [np.concatenate(limits)]

    def _draw(self, batch: Ints, covariances: Floats) -> Floats:
        """Return the statistics of the draws, histogram after histogram.

        All share their random numbers, so that no interval depends on the order of the rows.
        """
        rng, modes = np.random.default_rng(self.seed), self.densities._coefficients[batch]
        normal = rng.standard_normal((self._n_draws, modes.shape[1] + 3))
        coefficients = np.concatenate(modes[:, None] + normal[:, 3:] @ symmetric_root(covariances))
        basis, parts = self.densities._basis, []
        if isinstance(self.densities, Ungrouped):
            classes = self._draw_classes(self.densities._classes.take(batch), batch, normal[:, :2])
            # Powers make the shapes flatter or steeper, unless a known mean holds them.
            log_sds = _SLOPE_SD * ~self.mean_is_known[batch, None]
            coefficients *= np.exp(log_sds * normal[:, 2]).reshape(-1, 1)
            for rows in classes.chunks(basis):
                part = classes.take(rows)
                fitted = part.fitted_cells(basis, coefficients[rows], ROUGH)
                parts.append((rows, self.statistics(part.imposed_on(fitted), fitted)))
        else:
            for rows in chunks(np.arange(len(coefficients)), basis):
                fitted = tabulate(basis, coefficients[rows], precision=ROUGH)[0]
                parts.append((rows, self.statistics(fitted, fitted)))
        order = row_order(rows for rows, _ in parts)
        return np.hstack([list(columns.values()) for _, columns in parts]).T[order]

    def _draw_classes(self, classes: Classes, batch: Ints, normal: Floats) -> Classes:
        """Draw each histogram's shares, and the lengths of its open classes."""
        counts = self._pseudo_counts(classes, batch)
        weights = [
            np.random.default_rng([self.seed, 1]).gamma(row, size=(self._n_draws, len(row)))
            for row in np.nan_to_num(counts)
        ]
        drawn = classes.take(np.arange(len(counts)).repeat(self._n_draws))
        shares = np.concatenate(weights / np.sum(weights, axis=2, keepdims=True))

        # An open class's length is at best as sure as the mean of its values would make it.
        log_sds = 1 / np.sqrt(np.fmax(counts.flat[classes.open_classes()], _LEAST_IN_A_TAIL))
        stretches = np.exp(np.concatenate(log_sds[:, None] * normal))
        adjustment = drawn.adjustment or Adjustment.none(len(shares))
        return replace(
            drawn,
            shares=np.where(np.isnan(drawn.shares), np.nan, shares),
            adjustment=adjustment._replace(stretches=adjustment.stretches * stretches),
        )

    def _pseudo_counts(self, classes: Classes, batch: Ints) -> Floats:
        """Return the parameters of Dirichlet's distribution for the shares.

        The counts alone would never allow for more extreme values than were seen. So the
        outermost occupied classes get Jeffreys' half an observation, and so does an empty
        class, or less where the fit expects under one.
        """
        sizes = self.sample_sizes[batch, None]
        fitted = classes.fitted_cells(
            self.densities._basis, self.densities._coefficients[batch], ROUGH
        )
        expected = sizes * classes.totals(fitted.masses, classes.labels(fitted))
        rank = np.cumsum(classes.shares != 0, axis=1)
        outermost = (rank == 1) | (rank == rank[:, -1:])
        added = np.where(classes.shares == 0, np.minimum(expected, 1), outermost)
        return sizes * classes.shares + added / 2
