"""Normal priors that favour smooth log-densities, with a smoothness that varies."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from .._utils import Floats
from ..space import Quadrature, ZBSplineBasis
from ._linalg import inverse_root, stacked_factor

#: A bound, so weak as to be seldom felt, on the root mean square of a log-density.
_LARGEST_SPREAD = 100.0
#: The log-variance of the roughness is expected near this value, within about ±10.
_TYPICAL_ROUGHNESS, _LEVEL_SD = 6.5, 5.0
#: Along the axis it drifts by this much, over this share of the knots.
_DRIFT_SD, _DRIFT_LENGTH = 2.5, 0.3
_LONGEST_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Roughness:
    """Independent normal priors on a spline's slope, curvature and third derivatives.

    A cubic spline has one third derivative between two knots. Each is taken per knot
    interval rather than per unit of the axis, so narrow classes may hold sharp features
    and nothing depends on the unit. With even knots, the squares sum to ∫ (s‴)² on an
    axis scaled to length 1. The log-variances have a normal hyperprior.
    """

    features: Floats  #: (n_basis, n_basis): slope, curvature, then the third derivatives
    spread: Floats  #: the norm of spread @ c is the root mean square of the spline
    guard: Floats  #: the root of a weak, fixed precision that keeps the prior proper
    log_variances: Floats
    expected: Floats  #: the mean of the hyperprior
    uncertainty: Floats  #: its covariance

    @classmethod
    def of_shape(cls, basis: ZBSplineBasis, smoothing_parameter: float | None) -> Roughness:
        """Return the prior of a log-density, fixed if the smoothing parameter is given."""
        widths = np.diff(basis.knots)
        n = len(widths)
        rule = Quadrature(np.array(basis.knots), 4)
        roots = np.sqrt(rule.weights / np.repeat(widths, 4) / n)[:, None]
        values = basis._splines(rule.nodes) * roots
        values -= roots @ (roots.T @ values)
        place = (rule.nodes - basis.knots[0]) / widths.sum()
        polynomials = np.linalg.qr(np.vander(place, 3, increasing=True) * roots)[0][:, 1:]
        thirds = basis._splines(basis.knots[:-1] + widths / 2, 3) * widths[:, None] ** 3 * n**2.5

        distances = np.abs(np.subtract.outer(np.arange(n), np.arange(n))) / n
        uncertainty = _LEVEL_SD**2 + _DRIFT_SD**2 * np.exp(-distances / _DRIFT_LENGTH)
        level = _TYPICAL_ROUGHNESS
        if smoothing_parameter is not None:
            level, uncertainty = -np.log(smoothing_parameter), 0 * uncertainty
        expected = np.append([np.log(_LARGEST_SPREAD**2)] * 2, np.full(n, level))
        features, spread = np.vstack([polynomials.T @ values, thirds]), stacked_factor(values)
        uncertainty = block_diag(0, 0, uncertainty)
        return cls(features, spread, spread / _LARGEST_SPREAD, expected, expected, uncertainty)

    def guarded(self, *factors: Floats) -> Roughness:
        """Add the Fᵀ F of each factor to the fixed precision."""
        return replace(self, guard=stacked_factor(self.guard, *factors))

    def of_deviations(self, previous: Roughness | None = None) -> Roughness:
        """Return the prior of deviations from a shape: rough where that is, if less so."""
        expected = np.append([-1, -1], self.log_variances[2:] - 2)
        learned = 0 if previous is None else previous.log_variances - previous.expected
        levels = block_diag(1, 1, np.ones((len(expected) - 2,) * 2))
        return replace(
            self,
            log_variances=expected + learned,
            expected=expected,
            uncertainty=_LEVEL_SD**2 * levels,
        )

    @property
    def smoothing_parameter(self) -> float:
        """The geometric mean, along the axis, of the weight of the penalty."""
        return float(np.exp(-self.log_variances[2:].mean()))

    @property
    def penalty(self) -> Floats:
        """The features in units of their standard deviations."""
        return self.features * np.exp(-self.log_variances / 2)[:, None]

    @property
    def ripples(self) -> Floats:
        """The standard deviation of the third difference over each interval between knots."""
        return np.exp(self.log_variances[2:] / 2) / (len(self.log_variances) - 2) ** 2.5

    def rougher(self, log_factor: float | Floats) -> Roughness:
        """Multiply the variances of the third derivatives."""
        shift = np.append([0, 0], np.full(len(self.features) - 2, log_factor))
        return replace(self, log_variances=self.log_variances + shift)

    def evenly(self, log_factor: float) -> Roughness:
        """Return the prior of this roughness, over the typical, all along the axis."""
        return self.rougher(_TYPICAL_ROUGHNESS + log_factor - self.log_variances[2:])

    def root(self) -> Floats:
        """Return a square root of the prior's covariance."""
        return inverse_root(self.penalty, self.guard)

    def updated(self, squares: Floats, covariance: Floats, n: float) -> Roughness:
        """Take a scoring step up the marginal likelihood of n curves from this prior.

        ``squares`` is the mean of z zᵀ at their posterior modes, and ``covariance`` the
        mean of their posterior covariances.
        """
        features = self.penalty @ self.root()
        resolved = features @ (np.eye(len(covariance)) - covariance) @ features.T
        score = n / 2 * (np.vecdot(features @ squares, features) - np.diag(resolved))
        information = n / 2 * resolved**2 + np.diag(np.maximum(score, 0))
        step = np.linalg.solve(
            np.eye(len(score)) + self.uncertainty @ information,
            self.uncertainty @ score + self.expected - self.log_variances,
        )
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        return replace(self, log_variances=self.log_variances + step)
