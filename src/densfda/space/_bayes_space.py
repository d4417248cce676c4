"""The paper's spaces and maps, on functions rather than on coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Function, Interval, Versioned
from ._axis import check_support
from ._basis import check_densities
from ._measure import Measure, bulk
from ._mixture import measure_for
from ._quadrature import Quadrature, even_rule
from ._references import ReferenceLike

_Density: TypeAlias = Function | FDataBasis


@dataclass(frozen=True)
class _Exp:
    """A positive function held by its logarithm, so that chained maps never overflow."""

    log: Function

    def __call__(self, t: ArrayLike) -> Floats:
        return np.exp(self.log(np.asarray(t, dtype=float)))


class BayesSpace(Versioned):
    """The Bayes space B²(P), with the maps between it, B²(λ), L²(P) and L²(λ).

    Methods take and return functions of an array of points, with values of shape (m,)
    or, for n functions at once, (n, m). Densities are known only up to a constant, and
    are not normalised. An ``FDataBasis`` may stand for densities; on a log scale,
    points are then those of ln t. In the space of the Lebesgue measure, ``clr`` is
    clr_λ.

    Parameters
    ----------
    reference : reference measure
    domain_range : (float, float)
        Either end may be infinite, if the reference has a finite mass.

    Examples
    --------
    >>> from densfda import Exponential
    >>> space = BayesSpace(Exponential(0.75), (1, 10))
    >>> f = space.to_relative(lambda t: 1 / t)
    >>> t = np.array([2.0, 5.0])
    >>> np.allclose(space.clr_u(f)(t), space.clr_sqrt(space.omega_inverse(f))(t))
    True
    """

    def __init__(self, reference: ReferenceLike, domain_range: Interval) -> None:
        support = check_support(domain_range)
        self.reference = Measure.of(reference, bulk(reference, support), support).finite()

    @classmethod
    def of(cls, fd: FDataBasis, reference: ReferenceLike = None) -> BayesSpace:
        """Return the space on the domain of ``fd``; the reference may be "mean"."""
        measure = measure_for(fd, reference)
        return cls(measure, measure.support)

    def to_relative(self, f: _Density) -> Function:
        """Change the reference from λ to P: f ⊖ p."""
        if isinstance(f, FDataBasis):
            return _Exp(self._log(f))
        log_f = self._log(f)
        return _Exp(lambda t: log_f(t) - self.reference.log_pdf(t))

    def from_relative(self, f: _Density) -> Function:
        """Change the reference from P to λ: f ⊕ p."""
        log_f = self._log(f)
        return _Exp(lambda t: log_f(t) + self.reference.log_pdf(t))

    def clr(self, f: _Density) -> Function:
        """Apply clr_P, from B²(P) to L²(P): ln f less its mean under P."""
        return self._centred(self._log(f), self.reference.pdf)

    def clr_inverse(self, curve: Function) -> Function:
        """Invert ``clr`` or ``clr_sqrt``: the exponential."""
        return _Exp(curve)

    def clr_sqrt(self, phi: Function) -> Function:
        """Apply clr_√P, from B²(λ) to L²(λ): ln φ less its mean under √P."""
        return self._centred(self._log(phi), self.reference.sqrt_pdf)

    def clr_u(self, f: _Density) -> Function:
        """Apply the unweighting clr, from B²(P) to L²(λ): √p · clr_P(f)."""
        return self.omega2_inverse(self.clr(f))

    def clr_u_inverse(self, curve: Function) -> Function:
        """Invert ``clr_u``: exp(curve / √p)."""
        return _Exp(self.omega2(curve))

    def omega(self, phi: Function) -> Function:
        """Weight, from B²(λ) to B²(P): φ^(1/√p), with ln φ first centred under √P."""
        return self.clr_u_inverse(self.clr_sqrt(phi))

    def omega_inverse(self, f: _Density) -> Function:
        """Unweight, from B²(P) to B²(λ): f^√p, with ln f first centred under P."""
        return _Exp(self.clr_u(f))

    def omega2(self, curve: Function) -> Function:
        """Weight, from L²(λ) to L²(P): divide by √p."""
        return lambda t: curve(t) / self.reference.sqrt_pdf(t)

    def omega2_inverse(self, curve: Function) -> Function:
        """Unweight, from L²(P) to L²(λ): multiply by √p."""
        return lambda t: curve(t) * self.reference.sqrt_pdf(t)

    def perturb(self, f: _Density, g: _Density) -> Function:
        """Return f ⊕ g, the product of two P-densities."""
        log_f, log_g = self._log(f), self._log(g)
        return _Exp(lambda t: log_f(t) + log_g(t))

    def power(self, f: _Density, alpha: float) -> Function:
        """Return α ⊙ f, a power of a P-density."""
        log_f = self._log(f)
        return _Exp(lambda t: alpha * log_f(t))

    def inner_product(self, f: _Density, g: _Density) -> Floats:
        """Return ∫ clr_P(f) clr_P(g) dP, row by row."""
        clr_f, clr_g = self.clr(f), self.clr(g)
        rule = self._rule(clr_f).refined(clr_g)
        return (clr_f(rule.nodes) * clr_g(rule.nodes)) @ self.reference.weights(rule)

    def norm(self, f: _Density) -> Floats:
        """Return the distance of each P-density from the reference."""
        return np.sqrt(self.inner_product(f, f))

    def distance(self, f: _Density, g: _Density) -> Floats:
        """Return the norm of f ⊖ g, row by row."""
        return self.norm(self.perturb(f, self.power(g, -1)))

    def mean(self, f: _Density) -> Function:
        """Return the mean of n P-densities, which is their geometric mean."""
        log_f = self._log(f)
        return _Exp(lambda t: np.atleast_2d(log_f(t)).mean(axis=0))

    def covariance(
        self, f: _Density, s: ArrayLike, t: ArrayLike, *, unweighted: bool = True
    ) -> Floats:
        """Evaluate the covariance of clr_u, or else of clr_P, as (len(s), len(t))."""
        deviations = self._deviations(f)
        curves = self.clr_u(deviations) if unweighted else self.clr(deviations)
        at_s, at_t = (curves(np.atleast_1d(np.asarray(x, dtype=float))) for x in (s, t))
        return at_s.T @ at_t / (len(at_s) - 1)

    def total_variance(self, f: _Density) -> float:
        """Return the sum of the squared distances from the mean, over n - 1."""
        norms = self.norm(self._deviations(f))
        return float(norms @ norms / (len(norms) - 1))

    def _deviations(self, f: _Density) -> Function:
        if len(np.atleast_2d(self._log(f)(self.reference.rule.nodes[:1]))) < 2:
            raise ValueError("A variance needs at least two densities.")
        return self.perturb(f, self.power(self.mean(f), -1))

    def _log(self, f: _Density) -> Function:
        """Return ln f; an ``FDataBasis`` gives its densities relative to P."""
        if isinstance(f, _Exp):
            return f.log
        if isinstance(f, FDataBasis):
            basis = check_densities(f)
            measure = Measure.of(self.reference, basis.measure.domain, basis.measure.support)
            return lambda t: (
                f.coefficients @ basis._clr(np.asarray(t, dtype=float))
                + basis.measure.log_pdf(t)
                - measure.log_pdf(t)
            )

        def log_f(t: Floats) -> Floats:
            values = np.asarray(f(np.asarray(t, dtype=float)), dtype=float)
            if not (np.isfinite(values) & (values > 0)).all():
                raise ValueError("A density must be positive and finite on the domain.")
            return np.log(values)

        return log_f

    def _rule(self, curve: Function) -> Quadrature:
        start = self.reference.rule.split(even_rule(self.reference.domain).breaks)
        return start.refined(curve)

    def _centred(self, curve: Function, weight: Function) -> Function:
        rule = self._rule(curve)
        weights = rule.weights * weight(rule.nodes)
        means = np.asarray(curve(rule.nodes) @ weights / weights.sum())
        return lambda t: curve(t) - means[..., None]
