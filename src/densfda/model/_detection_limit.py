"""A detection limit for the components of histograms that have many empty classes.

Where a histogram is empty, its fitted log-density is an extrapolation, and may reach −300. The
Bayes-space distance counts that depth, so components would describe it and not the data. Each
fit is therefore mixed with a little of the collection's mixture, which is the multiplicative
replacement of zeros (Martín-Fernández and others, 2015). Its scores then maximise a likelihood
along the components, as in exponential-family PCA (Collins, Dasgupta and Schapire, 2001), so that
they attend to where this histogram has its mass.

Both fade in with the share of the variance that is extrapolated. Without it, nothing changes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import MAX_ITERATIONS, Floats, record, warn_of_no_convergence
from ..space import DensityBasis, search_rows
from ._linalg import batches, times
from ._mixture import Grid
from ._outlyingness import winsorized
from ._tables import Table

#: The share of the mixture. In the benchmark of sparse histograms, 0.01 makes worse features of
#: the scores, and 0.1 worse reconstructions.
_FLOOR = 0.03
#: The limit fades in while the extrapolated share of the variance grows from the first to the
#: second. Classes that are empty by chance give less; real sparse collections give over half.
_FADE_IN = (0.1, 0.4)


@record
class DetectionLimit(NamedTuple):
    """The mixture's probabilities on the basis's grid, and how far the limit applies, up to 1."""

    mixture: Floats
    strength: float

    @classmethod
    def of(cls, basis: DensityBasis, coefficients: Floats, tables: list[Table]) -> DetectionLimit:
        """Measure how much of the variance lies below the limit in the empty classes of tables."""
        grid = Grid.of(basis)
        logs = np.vstack([grid.log_masses(coefficients[table.rows]) for table in tables])
        mixture = np.exp(logs).mean(axis=0).clip(1e-300)
        below = np.minimum(logs - np.log(_FLOOR * mixture), 0)
        below *= np.vstack([_emptiness(table, grid.x) for table in tables])
        # A few outliers must not impose the limit on all, since they lose their weight anyway.
        squares = [below**2 @ mixture, (logs - np.median(logs, axis=0)) ** 2 @ mixture]
        extrapolated, total = winsorized(np.transpose(squares)).mean(axis=0)
        share = extrapolated / total if total > 0 else 0
        return cls(mixture, float(np.interp(share, _FADE_IN, [0, 1])))

    def apply(self, basis: DensityBasis, coefficients: Floats) -> Floats:
        """Return the coefficients of the densities once they are mixed with the mixture."""
        grid, raised = Grid.of(basis), coefficients.copy()
        projection, floor = grid.projection(self.mixture), _FLOOR * self.strength * self.mixture
        for rows in batches(len(raised), len(grid.x) // 8):
            logs = grid.log_masses(coefficients[rows])
            raised[rows] += (np.logaddexp(logs, np.log(floor)) - logs) @ projection
        return raised

    def scores(
        self,
        basis: DensityBasis,
        coefficients: Floats,
        mean: Floats,
        loadings: Floats,
        reference: Floats,
    ) -> tuple[Floats, Floats]:
        """Return the scores along ``loadings`` from ``mean``, and their variances for one count.

        The Poisson likelihood is weighted by the ``reference`` masses over the mean's, so that
        near the mean its maximum is the orthogonal projection under the reference.
        """
        grid, floor = Grid.of(basis), _FLOOR * self.strength
        design = np.vstack([loadings @ grid.splines, np.ones(len(grid.x))])
        reference = reference / reference.sum()
        ratios = reference / np.exp(grid.log_masses(mean[None])[0]).clip(1e-100)
        results = []
        for rows in batches(len(coefficients), design.size // 64):
            masses = (1 - floor) * np.exp(grid.log_masses(coefficients[rows]))
            responses = ratios * (masses + floor * self.mixture)
            estimates, information = _poisson_regression(design, reference, responses)
            influence = np.linalg.solve(information, design * ratios)
            variances = times(influence**2, masses) - times(influence, masses) ** 2
            results.append([estimates[:, :-1], variances[:, :-1].clip(0)])
        estimates, variances = np.concatenate(results, axis=1)
        return estimates, variances


def _emptiness(table: Table, x: Floats) -> Floats:
    """Return, at each point, 1 in an empty class, and next to 0 in one with several counts."""
    classes = search_rows(np.atleast_2d(table.edges)[:, 1:-1], x[None])
    return np.exp(-np.take_along_axis(np.nan_to_num(table.counts, nan=np.inf), classes, axis=1))


def _poisson_regression(design: Floats, exposure: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Fit each row of y by Newton's method with step halving; also return the information."""
    gram = design * exposure @ design.T
    ridge = 1e-9 * np.diag(np.diag(gram))

    def evaluate(estimates: Floats, y: Floats) -> tuple[Floats, Floats]:
        linear = estimates @ design
        means = exposure * np.exp(linear.clip(max=300))
        return means, np.sum(means - y * linear, axis=1) + np.vecdot(
            estimates @ ridge, estimates
        ) / 2

    estimates, information = np.zeros((len(y), len(design))), np.empty((len(y), *gram.shape))
    (means, losses), lengths = evaluate(estimates, y), np.ones(len(y))
    active = np.arange(len(y))
    for _ in range(MAX_ITERATIONS):
        information[active] = design * means[active, None] @ design.T + ridge
        gradients = (y - means)[active] @ design.T - estimates[active] @ ridge
        steps = np.linalg.solve(information[active], gradients[..., None])[..., 0]
        remaining = np.vecdot(gradients, steps) > 1e-10 * y[active].sum(axis=1)
        active, steps = active[remaining], steps[remaining]
        if not active.size:
            return estimates, information
        trials = estimates[active] + lengths[active, None] * steps
        new_means, new_losses = evaluate(trials, y[active])
        better = new_losses <= losses[active]
        moved = active[better]
        estimates[moved], means[moved], losses[moved] = (
            trials[better],
            new_means[better],
            new_losses[better],
        )
        lengths[active] = np.minimum(lengths[active] * np.where(better, 2, 0.25), 1)
    warn_of_no_convergence("The scores of histograms with empty classes")
    return estimates, information
