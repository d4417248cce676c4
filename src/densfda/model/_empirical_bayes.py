"""Empirical Bayes estimates of the population: its mean m, covariance Σ and smoothness.

The iteration is that of penalised quasi-likelihood (Breslow and Clayton, 1993). Each round fits
the histograms under the current prior, and then takes one step up Laplace's approximation to
their marginal likelihood. First Σ is a penalty with three parameters. Then it is estimated in
full, under an inverse-Wishart prior that is centred on that penalty.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._utils import Floats, fixed_point, record
from ..histograms import totals
from ..space import ZBSplineBasis
from ._composite_link import CompositeLink, Prior
from ._linalg import cholesky_inverse, inverse_root, sum_root, symmetric_root
from ._mean import MeanUpdate, Moments, mean_covariance, update_mean
from ._mixture import Grid
from ._penalty import Penalty
from ._scoring import approximate_modes, find_modes, step_with_jacobian
from ._tables import Table

#: The inverse-Wishart prior of Σ weighs as much as this many histograms.
PRIOR_HISTOGRAMS = 2
#: More histograms than these add no accuracy in the benchmarks. Large bases take fewer.
_MAX_ROWS = 500
#: The iteration starts at this log-variance above the typical, so that no real feature passes
#: for noise at first.
_ROUGH_START = 8.0
#: The tolerances of the log-variances, and of m and Σ in units of their standard errors.
_LOG_VARIANCE_TOLERANCE = 0.1
_TOLERANCE = 0.5
#: The prior standard deviation of a log-density within a class that holds data. It rules out a
#: spike that holds all of a class, against which a count is no evidence.
_SD_WITHIN_CLASS = 3.0
#: The outlier components have these log-variances of roughness, above the typical.
_OUTLIER_LEVELS = (0.0, 4.0, 8.0, 12.0)
#: Detail that is finer than the classes, as a share of the spline's third differences. Measured
#: on populations by single year of age, fitted in five-year classes.
_APPROXIMATION_ERROR = 0.2


@record
class Population(NamedTuple):
    """The empirical Bayes estimates."""

    #: N(m, Σ), and then the wide components for the outliers.
    components: list[Prior]
    #: A root of the covariance of the error in m, which widens every interval.
    mean_error: Floats
    smoothing_parameter: float
    #: Each histogram's part of the degrees of freedom spent on m.
    mean_edf: float = 0
    #: For each interval between knots, the standard deviation of detail too fine for the spline.
    approximation_sd: Floats | float = 0


def estimate_population(
    basis: ZBSplineBasis, tables: list[Table], smoothing_parameter: float | None, pool: bool
) -> Population:
    """Estimate the priors from a representative sample, and λ too unless it is given."""
    sample, adaptive = _Sample(basis, tables), smoothing_parameter is None
    penalty = Penalty.of_log_density(basis, smoothing_parameter)
    if adaptive:
        penalty = penalty.rougher(_ROUGH_START).with_ridge(*sample.within_class_penalties())
    if pool:
        return _Pooling(sample, penalty).estimate(adaptive=adaptive)

    def update(log_variances: Floats) -> tuple[Floats, Floats]:
        current = penalty.with_log_variances(log_variances)
        posteriors = sample.fit(Prior(np.zeros(basis.n_basis), current.root()), pooled=False)
        step = current.scoring_step(*Moments.of(*posteriors))
        return log_variances + step, step / _LOG_VARIANCE_TOLERANCE

    found = penalty.with_log_variances(
        fixed_point(update, penalty.log_variances, "The smoothing parameter")
    )
    prior = Prior(np.zeros(basis.n_basis), found.root())
    return Population(
        [prior, *_unrelated_components(found) * adaptive],
        mean_error=0 * prior.root,
        smoothing_parameter=found.smoothing_parameter,
        approximation_sd=adaptive * _APPROXIMATION_ERROR * found.third_difference_sd,
    )


class _Sample:
    """The histograms from which the population is estimated, with their latest fits."""

    def __init__(self, basis: ZBSplineBasis, tables: list[Table]) -> None:
        cost = basis.n_basis * max(basis.n_basis, *(table.edges.shape[-1] for table in tables))
        n_rows = np.clip(2_000_000 // cost, 20, _MAX_ROWS)
        self.basis = basis
        self.tables = [t.take(t.rows < n_rows) for t in tables if t.rows.min() < n_rows]
        self.links = [table.link(basis) for table in self.tables]
        self.responses = [table.responses(basis).without_means() for table in self.tables]
        self.sizes = np.concatenate([totals(table.counts) for table in self.tables])
        self.coefficients: list[Floats] = []
        self._grid = CompositeLink.of(basis, np.array(basis.measure.domain), finely=True)

    def within_class_penalties(self) -> Iterator[Floats]:
        """Yield penalties on the variance of the log-density inside classes that hold data."""
        for link, table in zip(self.links, self.tables, strict=True):
            filled = table.counts > 1e-5 * totals(table.counts)[:, None]
            filled = filled * (1 - table.tail_weights)
            if link.is_shared:
                filled = filled.mean(axis=0) * np.sqrt(len(filled))
            yield link.within_class_penalty((filled / _SD_WITHIN_CLASS) ** 2 / len(self.sizes))

    def fit(self, prior: Prior, *, pooled: bool) -> tuple[Floats, Floats, Floats]:
        """Return the posterior modes and covariances of z, and the weight of each histogram.

        The Jacobian of the class shares depends on the density within each class, which grouped
        counts do not identify. In pooling it is therefore evaluated once, at the mixture of the
        fits. Separate Jacobians would let differences between histograms bias the shape within
        wide classes.
        """
        parts, latest, self.coefficients = [], self.coefficients, []
        jacobians = self._common_jacobians(np.vstack(latest or [prior.mean])) if pooled else []
        for i, (link, data) in enumerate(zip(self.links, self.responses, strict=True)):
            link, data = link.standardized(prior), data.standardized(prior)
            start = prior.standardize(latest[i]) if latest else None
            if pooled:
                z = approximate_modes(link, data, start)
                modes = step_with_jacobian(link, data, z, jacobians[i] @ prior.root)
            else:
                modes = find_modes(link, data, start)
                z = modes.z
            self.coefficients.append(prior.coefficients(z))
            parts.append((modes.z, cholesky_inverse(modes.factors), modes.penalized_deviance))
        z, covariances, deviances = map(np.concatenate, zip(*parts, strict=True))
        # An outlier must not pass its own roughness to the others, so it gets Huber's weight.
        usual = 2 * np.quantile(deviances + 1, 0.75, method="lower")
        return z, covariances, np.minimum(usual / (deviances + 1), 1) ** 2

    def _common_jacobians(self, coefficients: Floats) -> list[Floats]:
        masses = self._grid.at_nodes(coefficients)
        log_mixture = np.log(1 / masses.sum(axis=1) @ masses) - self._grid.offsets
        return [k.jacobian_at(np.interp(k.x, self._grid.x, log_mixture)) for k in self.links]


class _Pooling:
    """The iteration for m, its penalty and Σ. Its state is a matrix with m in the first row."""

    def __init__(self, sample: _Sample, penalty: Penalty) -> None:
        self.sample, self.penalty = sample, penalty

    def estimate(self, *, adaptive: bool) -> Population:
        """Run both stages, and add the outlier components and the errors of the estimates."""
        zero = np.zeros(self.sample.basis.n_basis)
        start = np.array([zero, self.penalty.log_variances, zero])
        state = fixed_point(self._update_smoothness, start, "The smoothness of the densities")
        self.deviations = self.penalty.with_log_variances(state[1]).of_deviations(state[2])
        start = np.vstack([state[:2], self.deviations.root()])
        state = fixed_point(self._update_covariance, start, "The covariance of the densities")
        mean, penalty, root = state[0], self.penalty.with_log_variances(state[1]), state[2:]

        root = sum_root(root, self._variance_floor())
        if not adaptive:
            root = inverse_root(np.linalg.inv(root), penalty.factor)
        components = [Prior(mean, root), Prior(mean, sum_root(root, penalty.root()))]
        third_differences = np.hypot(
            penalty.third_difference_sd, self.deviations.third_difference_sd
        )
        return Population(
            [*components, *_unrelated_components(penalty) * adaptive],
            self._mean_error(penalty),
            penalty.smoothing_parameter,
            self.latest.edf,
            adaptive * _APPROXIMATION_ERROR * third_differences,
        )

    def _update_mean(self, mean: Floats, log_variances: Floats, root: Floats) -> MeanUpdate:
        self.prior, penalty = Prior(mean, root), self.penalty.with_log_variances(log_variances)
        # Nor must one or two very large histograms pass theirs through the mean.
        sizes, posteriors = self.sample.sizes, self.sample.fit(self.prior, pooled=True)
        caps = np.minimum(3 * np.sort(sizes)[-3:][0] / sizes, 1)
        self.latest = update_mean(self.prior, penalty, *posteriors, caps)
        return self.latest

    def _update_smoothness(self, state: Floats) -> tuple[Floats, Floats]:
        mean, log_variances, offsets = state
        deviations = self.penalty.with_log_variances(log_variances).of_deviations(offsets)
        update = self._update_mean(mean, log_variances, deviations.root())
        step = deviations.scoring_step(*update.residuals)
        steps = np.append(update.log_variances - log_variances, step)
        state = np.array([update.mean, update.log_variances, offsets + step])
        return state, steps / _LOG_VARIANCE_TOLERANCE

    def _update_covariance(self, state: Floats) -> tuple[Floats, Floats]:
        root = state[2:]
        update = self._update_mean(state[0], state[1], root)
        target = np.linalg.solve(root, self.deviations.root())
        covariance = _inverse_wishart_steps(update.residuals, target @ target.T)
        moved = root @ symmetric_root(covariance)
        moved = np.linalg.solve(root, inverse_root(np.linalg.inv(moved), self.penalty.ridge / 6))
        covariance = moved @ moved.T
        resolved = symmetric_root(update.residuals.n * update.residuals.reliability)
        of_covariance = resolved @ (covariance - np.eye(len(root))) @ resolved
        of_covariance /= np.sqrt(2 * update.residuals.n)
        change = np.vstack([resolved @ update.step, of_covariance]) / _TOLERANCE
        state = np.vstack([update.mean, update.log_variances, root @ symmetric_root(covariance)])
        return state, change

    def _variance_floor(self) -> Floats:
        """Return the root of smooth variation that is just too small for the counts to show.

        The mode of a variance that is within its standard error of 0 is about 0, but its
        posterior mean is that of a half-normal with that error. Without this term the analyses
        would lose such variation, however many histograms showed it together.
        """
        grid, sizes = Grid.of(self.sample.basis), self.sample.sizes
        masses = grid.mixture(np.vstack(self.sample.coefficients))
        standard_error = np.sqrt(2 * (len(sizes) - 1)) / len(sizes) / max(sizes.mean(), 1)
        return np.sqrt(np.sqrt(2 / np.pi) * standard_error) * grid.cosines(masses)

    def _mean_error(self, penalty: Penalty) -> Floats:
        """Return a root of m's posterior covariance, allowing for error in the hyperparameters.

        The mean may be twice as rough as estimated, the smooth variation half as large again,
        and wide classes no smoother than narrow ones. At a given roughness, a variance grows as
        the fifth power of the width. These give the bands their coverage in the benchmarks.
        """
        widths = np.diff(self.sample.basis.knots)
        wider = 5 * np.log(np.clip(widths / np.median(widths), 1, 3))
        root = 2 * penalty.rougher(wider).root()
        covariance = mean_covariance(self.latest.residuals, np.linalg.solve(self.prior.root, root))
        further = self.deviations.rougher(wider).root() / np.sqrt(2)
        return sum_root(root @ symmetric_root(covariance), further)


def _unrelated_components(penalty: Penalty) -> list[Prior]:
    zero = np.zeros(len(penalty.features))
    return [Prior(zero, penalty.uniform(level).root()) for level in _OUTLIER_LEVELS]


def _inverse_wishart_steps(moments: Moments, target: Floats) -> Floats:
    """Return a new Σ, in the z of the old, after ten EM steps toward its posterior mode.

    EM is slow where counts are few. So each histogram is given the mean information, which
    keeps EM's fixed point and lets it take many steps without refitting anything.
    """
    covariance = identity = np.eye(len(target))
    for _ in range(10):
        # This maps the modes under the old Σ to those under the new. Written with the
        # information itself, it would lose all its digits to large counts.
        change = np.linalg.inv(covariance) - identity
        gain = np.linalg.inv(identity + moments.covariance @ change)
        squares = gain @ moments.squares @ gain.T + gain @ moments.covariance
        covariance = np.average([squares, target], 0, [moments.n, PRIOR_HISTOGRAMS])
    return covariance
