"""The smoother that needs no tuning: the public face of the mixed model."""

from __future__ import annotations

import warnings
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri
from skfda.representation.basis import FDataBasis
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._utils import DataWarning, Floats, Interval, Scale, check_confidence, listing, serial_blas
from ..histograms import Block, Histograms, Stack, as_blocks
from ..model import (
    Domain,
    Fit,
    MixedModel,
    Preparation,
    Recounted,
    Table,
    estimate_population,
    unbounded_ends,
)
from ..space import ReferenceLike, check_points, check_scale
from ._bands import pdf_bands, quantile_intervals
from ._base import Smoother
from ._misfit import misfit_of_curves, warn_of_missed_means, warn_of_poor_fits


class LikelihoodSmoother(Smoother):
    """Fit cubic ZB-splines to histograms with a penalised composite link model.

    A class's probability is the integral of the density over it (Eilers, 2007), so empty, wide
    and suppressed classes need no special care. The penalty is on the third derivative of the
    log-density, and its weight along the axis is estimated by marginal likelihood. The counts
    are taken as multinomial unless they show heaping or overdispersion. In a wide outer class,
    the density continues the hazard of the neighbouring classes.

    Parameters
    ----------
    smoothing_parameter : "auto" or float, default="auto"
        A number λ fixes the penalty at λ/2 ∫ (s‴)², on an axis scaled to length 1 and
        stretched so that the knots are even. Useful values run from 1e-8 to 1.
    pool : bool, default=True
        Whether to estimate the collection's mean and covariance as the prior, so that small
        histograms borrow strength from the others. An outlier is fitted under a wider prior,
        and marked ``unusual`` in the diagnostics.
    n_jobs : int, optional
        Passed to joblib. The results do not depend on it.
    knots : sequence of float, optional
        In the data's units, from one end of the domain to the other.
    n_basis : int, optional
        Places the knots as densely as the class edges. By default there are as many
        functions as the counts need, from 10 to about 160.
    reference : reference measure, optional
        The spline is fitted to ln(f/p), so the penalty pulls toward the reference.
    domain_range : (float, float), optional
        Where open classes end. An end that is None is found by extending the tail. Toward
        one that is infinite, or 0 on a log scale, the log-density ends as a straight line.
    scale : {"linear", "log"}, default="linear"
        With "log", the splines, the reference and the geometry are on ln t.
    design_effect : "auto" or float, default="auto"
        How many of the counted units are worth one independent observation, such as 2,000
        for a survey in which each person stands for as many. 1 assumes multinomial sampling.
        By default it is estimated from the overdispersion of the counts, and shrunk toward 1.
    heaping : "auto", int or None, default="auto"
        The number of classes from one heap of rounded values to the next, such as 5 for
        single years of age; for raw observations, of the steps to which they were rounded.
        The classes around each heap are merged. By default heaps on every fifth and second
        class are looked for; None says that there are none.

    Attributes
    ----------
    basis_ : ZBSplineBasis
    knots_ : array, in the data's units
    domain_range_ : (float, float), in the data's units
    smoothing_parameter_ : float
        The geometric mean of λ along the axis; with pooling, that of the population mean.
    diagnostics_ : DataFrame
        As from :meth:`diagnose`, for the histograms that were fitted.

    Examples
    --------
    >>> from densfda import datasets, to_densities
    >>> h = datasets.load_italy_income()
    >>> smoother = LikelihoodSmoother()
    >>> medians = to_densities(smoother.fit_transform(h)).ppf(0.5)
    >>> lower, upper = smoother.quantile_intervals(h, 0.5)
    >>> bool(((lower < medians) & (medians < upper)).all())
    True
    """

    def __init__(
        self,
        smoothing_parameter: float | Literal["auto"] = "auto",
        pool: bool = True,
        n_jobs: int | None = None,
        *,
        knots: ArrayLike | None = None,
        n_basis: int | None = None,
        reference: ReferenceLike = None,
        domain_range: Interval | None = None,
        scale: Scale = "linear",
        design_effect: float | Literal["auto"] = "auto",
        heaping: int | Literal["auto"] | None = "auto",
    ) -> None:
        self.smoothing_parameter = smoothing_parameter
        self.pool = pool
        self.n_jobs = n_jobs
        self.knots = knots
        self.n_basis = n_basis
        self.reference = reference
        self.domain_range = domain_range
        self.scale = scale
        self.design_effect = design_effect
        self.heaping = heaping

    def fit(self, X: Histograms, y: object = None) -> Self:
        """Choose the domain and the knots, and estimate the prior."""
        self._fit_and_apply(X)
        return self

    def fit_transform(self, X: Histograms, y: object = None) -> FDataBasis:
        """Estimate the prior, and smooth the same histograms with it."""
        return self._fit_and_apply(X).curves

    def diagnose(self, X: Histograms) -> pd.DataFrame:
        """Tell how each histogram's fit went.

        Returns
        -------
        DataFrame
            Indexed by name. ``converged``; ``edf``, the effective degrees of freedom;
            ``deviance``, which is about the number of classes less ``edf`` for a good fit;
            ``sample_size``, the effective sample size;
            ``unusual``, whether it needed a wider prior than the collection's; ``misfit``,
            the share of the counts as given that would have to change class to match the
            fit; and ``evidence``, why it was not taken as a multinomial sample: "none",
            "heaping", "scatter" for overdispersion, "heaping and scatter", or "stated" by an
            argument.
        """
        check_is_fitted(self)
        recounted = self._preparation.recount(self._smooth_part(X, warn=False), self._domain)
        return self._diagnose(self._fit_recounted(recounted), recounted, warn=False)

    def pdf_bands(
        self, X: Histograms, t: ArrayLike, confidence: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Return pointwise lower and upper limits of the densities, each (n, len(t))."""
        points = check_points(t)
        check_is_fitted(self)
        lower, upper = pdf_bands(self._apply(X, warn=False), points, _n_sd(confidence))
        return lower, upper

    def quantile_intervals(
        self, X: Histograms, q: ArrayLike, confidence: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Return lower and upper limits of the quantiles at levels q, each (n, len(q))."""
        levels, n_sd = check_points(q), _n_sd(confidence)
        if ((levels <= 0) | (levels >= 1)).any():
            raise ValueError("The levels q of quantiles must lie strictly between 0 and 1.")
        check_is_fitted(self)
        lower, upper = quantile_intervals(self._apply(X, warn=False), levels, n_sd)
        return lower, upper

    def _fit_and_apply(self, X: Histograms) -> Fit:
        X = self._smooth_part(X)
        check_scale(self.scale)
        self._check_parameters()
        effect = None if self.design_effect == "auto" else float(self.design_effect)
        heaping, unbounded = self.heaping, unbounded_ends(self.domain_range, self.scale)
        if self.smoothing_parameter != "auto":  # the user has said how far to follow the counts
            effect, heaping = effect or 1.0, None if heaping == "auto" else heaping
        preparation, sample = Preparation.estimate(X, self.scale, effect, heaping, unbounded)
        self._preparation, recounted = preparation, preparation.recount(X)
        blocks, tail_length = as_blocks(recounted.stacks), partial(preparation.tail_length, X)
        signed = X._totals is not None and bool((X._totals < 0).any())
        domain = Domain.choose(
            blocks, self.domain_range, self.knots, self.scale, tail_length, signed=signed
        )
        tables, pilots = (preparation.tables(part, domain) for part in (recounted, sample))
        self._fit_on(X, pilots, domain, 4, partial(preparation.knots, pilots))

        fit = self._fit_recounted(recounted, tables)
        self.diagnostics_ = self._diagnose(fit, recounted, warn=True)
        self._warn_of_adjustments(recounted)
        return fit

    def _estimate(self, prepared: list[Table]) -> None:
        fixed = None if self.smoothing_parameter == "auto" else float(self.smoothing_parameter)
        with serial_blas():
            self._population = estimate_population(self.basis_, prepared, fixed, self.pool)
        self.smoothing_parameter_ = fixed or self._population.smoothing_parameter

    def _apply(self, X: Histograms, *, warn: bool = True) -> Fit:
        recounted = self._preparation.recount(self._smooth_part(X, warn=warn), self._domain)
        fit = self._fit_recounted(recounted)
        if warn:
            self._diagnose(fit, recounted, warn=True)
        return fit

    def _tables(self, X: Histograms) -> list[Table]:
        """Return histograms as the likelihood takes them, without fitting them."""
        recounted = self._preparation.recount(self._smooth_part(X), self._domain)
        return self._preparation.tables(recounted, self._domain)

    def _fit_recounted(self, recounted: Recounted, tables: list[Table] | None = None) -> Fit:
        X = recounted.histograms
        model = MixedModel(self.basis_, self._domain, self._preparation, self._population)
        tables = tables or self._preparation.tables(recounted, self._domain)
        posteriors = model.posteriors(tables, self.n_jobs)
        if not posteriors.converged.all():
            names = [X._name(row) for row in np.flatnonzero(~posteriors.converged).tolist()]
            warnings.warn(
                f"The fit did not converge for {listing(names)}, and is the best that was "
                f"found. Look at it, and try a larger smoothing_parameter or a smaller n_basis.",
                ConvergenceWarning,
                stacklevel=4,
            )
        curves = self._curves(X, posteriors.coefficients)
        return Fit(curves, X, self, model, posteriors, tables, self.n_jobs)

    def _diagnose(self, fit: Fit, recounted: Recounted, *, warn: bool) -> pd.DataFrame:
        """Return the diagnostics of the fits, and warn of poor ones."""
        X, posteriors = recounted.histograms, fit.posteriors
        assert posteriors is not None
        # Where other classes were fitted than the given ones, the misfit is found anew.
        given, again, misfits = X._blocks, recounted.heaped, posteriors.misfit.copy()
        if X._observations is not None:
            given, again = [_coarsened(recounted.stacks[0])], np.ones(len(X), dtype=bool)
        for block in given if again.any() else ():
            if again[block.rows].any():
                misfits[block.rows] = misfit_of_curves(block, fit.curves)
        reasons = self._preparation.reasons(recounted)
        if warn:
            remedy = (
                "Their heaping or overdispersion was smoothed away. To follow the counts, set "
                "heaping=None and design_effect=1 (--heaping none, --design-effect 1)."
                if (reasons != "none").all()
                else "Look at the fits, and try another scale or domain_range (--scale, --range)."
            )
            warn_of_poor_fits(X, given, misfits, remedy, stacklevel=4)
            warn_of_missed_means(X, fit.curves)
        columns = {
            "converged": posteriors.converged,
            "edf": posteriors.edf,
            "deviance": posteriors.deviance,
            "sample_size": posteriors.sample_size,
            "unusual": posteriors.outlier_probability > 0.5,
            "misfit": misfits,
            "evidence": reasons,
        }
        return pd.DataFrame(columns, index=X.names, copy=False)

    def _check_parameters(self) -> None:
        for name in ("smoothing_parameter", "design_effect"):
            given = getattr(self, name)
            if not (0 < float(given) < np.inf if isinstance(given, Real) else given == "auto"):
                raise ValueError(f"{name} must be 'auto' or positive, not {given!r}.")
        if not isinstance(self.pool, bool | np.bool_):
            raise ValueError(f"pool must be True or False, not {self.pool!r}.")
        period: Any = self.heaping
        if not (int(period) > 1 if isinstance(period, Integral) else period in ("auto", None)):
            raise ValueError(
                f"heaping must be 'auto', None or a number of classes from 2, not {period!r}."
            )

    def _warn_of_adjustments(self, recounted: Recounted) -> None:
        effect, messages = self._preparation.dispersion.design_effect, []
        rows = np.flatnonzero(recounted.heaped & (self.diagnostics_["evidence"] != "stated"))
        if heaped := [recounted.histograms._name(row) for row in rows.tolist()]:
            messages.append(
                f"The counts of {listing(heaped, 3)} heap on round values, and the heaps "
                f"were smoothed away. Set heaping=None (--heaping none) to keep them."
            )
        if effect > 1 and not self._preparation.effect_is_stated:
            messages.append(
                f"The counts are overdispersed, as in a sample that was grossed up, so every "
                f"{effect:,.{int(effect < 10)}f} of them were taken as one observation. Set "
                f"design_effect=1 (--design-effect 1) to take each as one."
            )
        for message in messages:
            warnings.warn(message, DataWarning, stacklevel=4)


def _n_sd(confidence: float) -> float:
    return float(ndtri((1 + check_confidence(confidence)) / 2))


def _coarsened(block: Stack) -> Block:
    """Merge fine classes to about twelve, so that chance does not make most of the misfit."""
    starts = np.arange(0, len(block.edges) - 1, len(block.edges) // 12 + 1)
    counts = np.add.reduceat(block.counts, starts, axis=1)
    return Block(block.rows, counts, np.append(block.edges[starts], block.edges[-1]))
