"""The smoother that needs no tuning: penalised multinomial likelihood."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri
from skfda.representation.basis import FDataBasis
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    DataWarning,
    Floats,
    Interval,
    Scale,
    check_confidence,
    listing,
    parallel_map,
    serial_blas,
)
from ..histograms import Block, Histograms, Stack, as_blocks, row_order
from ..space import ReferenceLike, check_points
from ._base import Smoother, check_histograms
from ._domain import Domain, unbounded_ends
from ._empirical_bayes import learn
from ._evidence import Evidence
from ._knots import graded, meet
from ._misfit import misfit_of_curves, warn_of_missed_means, warn_of_poor_fits
from ._multinomial import Prior
from ._posterior import Chunk, Fits, split
from ._preparation import Preparation, Recounted
from ._tables import Table, sampled_tables

_Result = TypeVar("_Result")

_MAX_ROWS_FOR_KNOTS = 2000
#: The misfit of raw observations is told in about this many classes.
_CLASSES_TO_JUDGE = 12


class _Prepared(NamedTuple):
    recounted: Recounted
    tables: list[Table]


class LikelihoodSmoother(Smoother):
    """Fit cubic ZB-splines to histograms by penalised multinomial likelihood.

    A class's probability is the integral of the density over it, so empty, wide and
    suppressed classes need no special care. The penalty is on the third derivative of the
    log-density, and its weight varies along the axis as the marginal likelihood asks.
    Counts are believed unless they heap or scatter, and an open class continues the hazard
    of its neighbours.

    Parameters
    ----------
    smoothing_parameter : "auto" or float, default="auto"
        A number λ fixes the penalty at λ/2 ∫ (s‴)², on an axis scaled to length 1 and
        stretched so that the knots are even. Useful values run from 1e-8 to 1.
    pool : bool, default=True
        Whether to learn the collection's common shape and variation as the prior, so that
        small histograms borrow from the others. One that this prior does not explain is
        fitted under a wider one, and marked ``unusual`` in the diagnostics.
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
        for a survey in which each person stands for as many. 1 believes the counts. By
        default it is 1, unless the counts scatter as those of a smaller sample do.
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
        The geometric mean of λ along the axis; with pooling, that of the common shape.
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
        """Fix the domain and the knots, and learn the prior."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Histograms, y: object = None) -> FDataBasis:
        """Learn the prior, and smooth the same histograms with it."""
        fd, self.diagnostics_ = self._smooth(X, self._fit(X, order=4))
        self._warn_of_evidence(self.diagnostics_["evidence"])
        return fd

    def transform(self, X: Histograms) -> FDataBasis:
        """Smooth histograms on the basis, and under the prior, found by ``fit``."""
        check_is_fitted(self)
        return self._smooth(X, self._prepared(X))[0]

    def diagnose(self, X: Histograms) -> pd.DataFrame:
        """Tell how each histogram's fit went.

        Returns
        -------
        DataFrame
            Indexed by name. ``converged``; ``edf``, the effective degrees of freedom;
            ``deviance``, which is about the number of classes less ``edf`` for a good fit;
            ``sample_size``, the number of observations that the histogram counted as;
            ``unusual``, whether it needed a wider prior than the collection's; ``misfit``,
            the share of the counts as given that would have to change class to match the
            fit; and ``evidence``, why the counts were not simply believed: "none",
            "heaping", "scatter", "heaping and scatter", or "stated" by an argument.
        """
        check_is_fitted(self)
        return self._smooth(X, self._prepared(X), warn=False)[1]

    def pdf_bands(
        self, X: Histograms, t: ArrayLike, confidence: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Return pointwise lower and upper limits of the densities, each (n, len(t))."""
        points = check_points(t)
        return self._limits(X, partial(Chunk.pdf_bands, t=points, n_sd=_n_sd(confidence)))

    def quantile_intervals(
        self, X: Histograms, q: ArrayLike, confidence: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Return lower and upper limits of the quantiles at levels q, each (n, len(q))."""
        levels, n_sd = check_points(q), _n_sd(confidence)
        if ((levels <= 0) | (levels >= 1)).any():
            raise ValueError("The levels q of quantiles must lie strictly between 0 and 1.")
        return self._limits(X, partial(Chunk.quantile_intervals, levels=levels, n_sd=n_sd))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"design_effect": "auto", "heaping": "auto"} | state)
        if "_learned" in state and "_preparation" not in state:  # fitted by release 0.1
            self._preparation = Preparation(self._domain.scale, vars(self._learned)["dispersion"])

    @property
    def _prior(self) -> Prior:
        """The normal prior of the coefficients that was learned."""
        return self._learned.priors[0]

    def _effective_sizes(self, X: Histograms) -> Floats:
        """Return the number of independent observations that each histogram is worth."""
        return self._preparation.dispersion.sizes(X.sample_sizes)

    def _map_evidence(
        self,
        function: Callable[[Evidence], _Result],
        X: Histograms,
        around: Floats | None = None,
        prior: Prior | None = None,
    ) -> list[_Result]:
        """Apply a function to the histograms' normal likelihoods, a chunk at a time.

        They are expanded around the fits, or around ``around``, of shape (n, n_basis).
        With ``prior``, the score and the information are of its z, not of the coefficients.
        """
        return self._map(
            lambda chunk: function(chunk.evidence(around, prior)), self._prepared(X).tables
        )

    def _prepare(self, X: Histograms) -> _Prepared:
        self._check_parameters()
        effect = None if self.design_effect == "auto" else float(self.design_effect)
        heaping = self.heaping
        if self.smoothing_parameter != "auto":  # the user has said how far to follow the counts
            effect, heaping = effect or 1.0, None if heaping == "auto" else heaping
        self._preparation = Preparation.learn(
            X, self.scale, effect, heaping, unbounded_ends(self.domain_range, self.scale)
        )
        recounted = self._preparation.recount(X)
        tail_length = self._preparation.tail_length
        self._domain = Domain.choose(
            as_blocks(recounted.stacks), self.domain_range, self.knots, self.scale, tail_length
        )
        return self._prepared(X, recounted)

    def _prepared(self, X: Histograms, recounted: Recounted | None = None) -> _Prepared:
        recounted = recounted or self._preparation.recount(check_histograms(X))
        return _Prepared(recounted, self._preparation.tables(recounted.stacks, self._domain, X))

    def _place_knots(self, prepared: _Prepared, n_knots: int | None) -> Floats:
        sample = sampled_tables(prepared.tables, _MAX_ROWS_FOR_KNOTS)
        tables = [part for table in sample for part in table.by_classes()]
        for_shape = [table.demands(bumps=False) for table in tables]
        if n_knots is not None:
            return meet(for_shape, [], n_knots)
        knots = meet(for_shape, [table.demands(bumps=True) for table in tables], None)
        return graded(self._preparation.bearable(knots))

    def _learn(self, X: Histograms, prepared: _Prepared) -> None:
        fixed = None if self.smoothing_parameter == "auto" else float(self.smoothing_parameter)
        with serial_blas():
            self._learned = learn(self.basis_, prepared.tables, fixed, self.pool)
        self.smoothing_parameter_ = fixed or self._learned.smoothing_parameter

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

    def _coefficients(self, X: Histograms) -> Floats:
        return self._fits(X, self._prepared(X).tables).coefficients

    def _smooth(
        self, X: Histograms, prepared: _Prepared, *, warn: bool = True
    ) -> tuple[FDataBasis, pd.DataFrame]:
        """Return the fits and their diagnostics, and warn of poor ones."""
        recounted, tables = prepared
        columns = self._fits(X, tables)._asdict()
        fd = self._curves(X, columns.pop("coefficients"))
        columns["evidence"] = self._preparation.evidence(X, recounted.heaped)

        # Where other classes were fitted than the given ones, the misfit is found anew.
        given, again = X._blocks, recounted.heaped
        if X._observations is not None:
            given, again = [_coarsened(recounted.stacks[0])], np.ones(len(X), dtype=bool)
        for block in given if again.any() else ():
            if again[block.rows].any():
                columns["misfit"][block.rows] = misfit_of_curves(block, fd)
        remedy = (
            "That is the price of smoothing away their heaping or scatter."
            if (columns["evidence"] != "none").all()
            else "Look at the fits, and try another scale or domain_range (--scale, --range)."
        )
        if warn:
            warn_of_poor_fits(X, given, columns["misfit"], remedy, stacklevel=3)
            warn_of_missed_means(X, fd)
        return fd, pd.DataFrame(columns, index=X.names)

    def _warn_of_evidence(self, evidence: pd.Series[str]) -> None:
        effect, messages = self._preparation.dispersion.design_effect, []
        if heaped := evidence.index[evidence.isin(["heaping", "heaping and scatter"])].tolist():
            messages.append(
                f"The counts of {listing(heaped, 3)} heap on round values, and the heaps "
                f"were smoothed away. Set heaping=None (--heaping none) to keep them."
            )
        if effect > 1 and not self._preparation.effect_is_stated:
            messages.append(
                f"The counts scatter like those of a sample that was grossed up, so every "
                f"{effect:,.{int(effect < 10)}f} of them were taken as one observation. Set "
                f"design_effect=1 (--design-effect 1) to believe them."
            )
        for message in messages:
            warnings.warn(message, DataWarning, stacklevel=3)

    def _fits(self, X: Histograms, tables: list[Table]) -> Fits:
        fits = Fits(*_in_order(self._map(Chunk.fit_as_usual, tables), tables))
        # Few need the wider priors, which would cost as much for one in each chunk as for all.
        tables = [t.take(fits.unusual[t.rows]) for t in tables if fits.unusual[t.rows].any()]
        if tables:
            rows = np.flatnonzero(fits.unusual)
            refits = _in_order(self._map(Chunk.fit, tables), tables)
            for whole, part in zip(fits, refits, strict=True):
                whole[rows] = part
        if not fits.converged.all():
            names = [X._name(row) for row in np.flatnonzero(~fits.converged).tolist()]
            warnings.warn(
                f"The fit did not converge for {listing(names)}, and is the best that was "
                f"found. Look at it, and try a larger smoothing_parameter or a smaller n_basis.",
                ConvergenceWarning,
                stacklevel=4,
            )
        return fits

    def _limits(self, X: Histograms, method: Callable[[Chunk], Floats]) -> tuple[Floats, Floats]:
        check_is_fitted(self)
        tables = self._prepared(X).tables
        results = self._map(lambda chunk: method(chunk).swapaxes(0, 1), tables)
        lower, upper = _in_order(results, tables)
        return lower, upper

    def _map(self, method: Callable[[Chunk], _Result], tables: list[Table]) -> list[_Result]:
        parts = [part for table in tables for part in split(table, self.basis_)]
        chunks = (Chunk(part, self.basis_, self._learned) for part in parts)
        return parallel_map(method, chunks, self.n_jobs, "Smoothing", len(parts))


def _in_order(results: list[Any], tables: list[Table]) -> list[Any]:
    """Join each of the arrays that the chunks returned, with rows in the collection's order."""
    order = row_order(table.rows for table in tables)
    return [np.concatenate(parts)[order] for parts in zip(*results, strict=True)]


def _n_sd(confidence: float) -> float:
    return float(ndtri((1 + check_confidence(confidence)) / 2))


def _coarsened(block: Stack) -> Block:
    """Merge fine classes, in which chance alone would make most of the misfit."""
    starts = np.arange(0, len(block.edges) - 1, len(block.edges) // _CLASSES_TO_JUDGE + 1)
    counts = np.add.reduceat(block.counts, starts, axis=1)
    return Block(block.rows, counts, np.append(block.edges[starts], block.edges[-1]))
