"""The adaptive third-derivative penalty, as a normal prior of the coefficients.

As in the adaptive P-splines of Ruppert and Carroll (2000), the logarithm of the smoothing
parameter varies smoothly along the axis. Here it has a Gaussian process prior.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from .._utils import Floats
from ..space import Quadrature, ZBSplineBasis
from ._linalg import inverse_root, stacked_factor

#: The prior standard deviation of a log-density's slope and curvature. It only keeps the prior
#: proper: a normal density that is a twentieth as wide as its domain is still well within it.
_VAGUE_SD = 100.0
#: The hyperprior of the third derivatives' log-variance. It spans the estimates for the families
#: of the accuracy benchmark, from normal densities to those with cusps.
_LEVEL_MEAN = 6.5
_LEVEL_SD = 5.0
#: The log-variance drifts along the axis with this standard deviation and this correlation
#: length, as a share of the knots. Infant mortality needs both, in the benchmark of ages.
_DRIFT_SD = 2.5
_DRIFT_LENGTH = 0.3
#: The trust region of a scoring step on the log-variances.
_LONGEST_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Penalty:
    """Independent normal priors on a spline's slope, curvature and third derivatives.

    A cubic spline has one third derivative between two knots. Each is taken per knot
    interval rather than per unit of the axis, so narrow classes may hold sharp features
    and nothing depends on the unit. With even knots, the squares sum to ∫ (s‴)² on an
    axis scaled to length 1.
    """

    features: Floats  #: (n_basis, n_basis): slope, curvature, then the third derivatives
    norm: Floats  #: |norm @ c| is the root mean square of the spline
    ridge: Floats  #: the root of a weak, fixed precision
    log_variances: Floats  #: of the features
    hyperprior_mean: Floats
    hyperprior_covariance: Floats
    #: On a circle, the number of intervals between knots. The features are then harmonics.
    n_around: int = 0

    @classmethod
    def of_log_density(cls, basis: ZBSplineBasis, smoothing_parameter: float | None) -> Penalty:
        """Return the prior of a log-density, which is fixed if the smoothing parameter is given."""
        widths = np.diff(basis.knots)
        n = len(widths)
        rule = Quadrature(np.array(basis.knots), 4)
        roots = np.sqrt(rule.weights / np.repeat(widths, 4) / n)[:, None]
        values = basis._splines(rule.nodes) * roots
        values -= roots @ (roots.T @ values)
        place = (rule.nodes - basis.knots[0]) / widths.sum()
        polynomials = np.linalg.qr(np.vander(place, 3, increasing=True) * roots)[0][:, 1:]
        thirds = basis._splines(basis.knots[:-1] + widths / 2, 3) * widths[:, None] ** 3 * n**2.5

        features, norm = np.vstack([polynomials.T @ values, thirds]), stacked_factor(values)
        places = np.arange(n)
        if basis.periodic:
            features, places = _harmonics(thirds, norm), np.arange(n - 3) // 2 * 2

        distances = np.abs(np.subtract.outer(places, places)) / n
        level, covariance = (
            _LEVEL_MEAN,
            _LEVEL_SD**2 + _DRIFT_SD**2 * np.exp(-distances / _DRIFT_LENGTH),
        )
        if smoothing_parameter is not None:
            level, covariance = -np.log(smoothing_parameter), 0 * covariance
        mean = np.append([np.log(_VAGUE_SD**2)] * 2, np.full(len(places), level))
        return cls(
            features,
            norm,
            norm / _VAGUE_SD,
            mean,
            mean,
            block_diag(0, 0, covariance),
            n * basis.periodic,
        )

    def of_deviations(self, offsets: Floats | float) -> Penalty:
        """Return the prior of deviations from a mean that has this prior.

        They are rough where the mean is, but less so. Three numbers are left to estimate:
        ``offsets`` to the log-variances of the slope, the curvature and all third derivatives.
        """
        mean = np.append([-1, -1], self.log_variances[2:] - 2)
        # On a circle, the cosine and the sine share one, so that no direction is favoured.
        first = np.ones((2, 2)) if self.n_around else np.eye(2)
        covariance = _LEVEL_SD**2 * block_diag(first, np.ones((len(mean) - 2,) * 2))
        return replace(
            self,
            log_variances=mean + offsets,
            hyperprior_mean=mean,
            hyperprior_covariance=covariance,
        )

    def with_ridge(self, *factors: Floats) -> Penalty:
        """Add the Fᵀ F of each factor to the fixed precision."""
        return replace(self, ridge=stacked_factor(self.ridge, *factors))

    def with_log_variances(self, log_variances: Floats) -> Penalty:
        """Return the prior with other log-variances."""
        return replace(self, log_variances=log_variances)

    def rougher(self, log_factor: float | Floats) -> Penalty:
        """Multiply the variances of the third derivatives."""
        by_interval = self.n_around and np.size(log_factor) == self.n_around
        factors = np.full(
            len(self.features) - 2, np.mean(log_factor) if by_interval else log_factor
        )
        shift = np.append([0, 0], factors)
        return self.with_log_variances(self.log_variances + shift)

    def uniform(self, log_factor: float) -> Penalty:
        """Return the prior of one roughness, relative to the typical, all along the axis."""
        return self.rougher(_LEVEL_MEAN + log_factor - self.log_variances[2:])

    @property
    def smoothing_parameter(self) -> float:
        """The geometric mean, along the axis, of the weight of the penalty."""
        return float(np.exp(-self.log_variances[2:].mean()))

    @property
    def factor(self) -> Floats:
        """F such that the penalty is |F c|², without the ridge."""
        return self.features * np.exp(-self.log_variances / 2)[:, None]

    @property
    def third_difference_sd(self) -> Floats:
        """The standard deviation of the third difference over each interval between knots."""
        if n := self.n_around:
            return np.full(n, np.exp(self.log_variances[2:].mean() / 2) / n**2.5)
        return np.exp(self.log_variances[2:] / 2) / (len(self.log_variances) - 2) ** 2.5

    def root(self) -> Floats:
        """Return a square root of the prior's covariance."""
        return inverse_root(self.factor, self.ridge)

    def scoring_step(self, squares: Floats, covariance: Floats, n: float) -> Floats:
        """Return the step of the log-variances up the marginal likelihood of n curves.

        ``squares`` is the mean of z zᵀ at their posterior modes under this prior, and
        ``covariance`` the mean of their posterior covariances.
        """
        features = self.factor @ self.root()
        resolved = features @ (np.eye(len(covariance)) - covariance) @ features.T
        score = n / 2 * (np.vecdot(features @ squares, features) - np.diag(resolved))
        information = n / 2 * resolved**2 + np.diag(np.maximum(score, 0))
        step = np.linalg.solve(
            np.eye(len(score)) + self.hyperprior_covariance @ information,
            self.hyperprior_covariance @ score + self.hyperprior_mean - self.log_variances,
        )
        return step / max(1, np.abs(step).max() / _LONGEST_STEP)


def _harmonics(thirds: Floats, norm: Floats) -> Floats:
    """Return the same penalty for periodic splines, as independent terms of rising frequency.

    The first two are about the cosine and the sine. They take the place of the slope and the
    curvature, so that a von Mises density goes as unpenalised as a normal one on a line. The
    log-variance of the others then drifts with the frequency, and favours no direction.
    """
    _, roughness, axes = np.linalg.svd(np.linalg.solve(norm.T, thirds.T).T, full_matrices=False)
    return np.append([1, 1], roughness[::-1][2:])[:, None] * axes[::-1] @ norm
