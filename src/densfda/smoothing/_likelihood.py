"""The smoother that needs no tuning: penalised multinomial likelihood."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri
from skfda.representation.basis import FDataBasis
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._messages import listing
from .._parallel import parallel_map, serial_blas
from .._resampling import check_confidence
from .._typing import Floats, Interval, Ints, Scale
from ..histograms import Block, Histograms, row_order
from ..space._densities import check_points
from ..space._references import ReferenceLike
from ._base import Smoother, check_histograms
from ._effective_sizes import Dispersion
from ._empirical_bayes import learn
from ._evidence import Evidence
from ._knots import count_intervals, graded, knots_needed, place_knots
from ._multinomial import Prior
from ._posterior import Chunk, Fits

_Result = TypeVar("_Result")


class LikelihoodSmoother(Smoother):
    """Fit cubic ZB-splines to histograms by penalised multinomial likelihood.

    A class's probability is the integral of the density over it, so empty, wide and
    suppressed classes need no special care. The penalty is on the third derivative of the
    log-density, and its weight varies along the axis as the marginal likelihood asks.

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
        Places the knots as densely as the class edges. By default there are from 10 to
        42 functions, with more of them where the histograms bend sharply.
    reference : reference measure, optional
        The spline is fitted to ln(f/p), so the penalty pulls toward the reference.
    domain_range : (float, float), optional
        Where open classes end. An end that is None is found by extending the tail.
    scale : {"linear", "log"}, default="linear"
        With "log", the splines, the reference and the geometry are on ln t.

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
    ) -> None:
        self.smoothing_parameter = smoothing_parameter
        self.pool = pool
        self.n_jobs = n_jobs
        self.knots = knots
        self.n_basis = n_basis
        self.reference = reference
        self.domain_range = domain_range
        self.scale = scale

    def fit(self, X: Histograms, y: object = None) -> Self:
        """Fix the domain and the knots, and learn the prior."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Histograms, y: object = None) -> FDataBasis:
        """Learn the prior, and smooth the same histograms with it."""
        self._fit(X, order=4)
        fits = self._fits(X)
        self.diagnostics_ = _as_diagnostics(fits, X)
        return self._curves(X, fits.coefficients)

    def diagnose(self, X: Histograms) -> pd.DataFrame:
        """Tell how each histogram's fit went.

        Returns
        -------
        DataFrame
            Indexed by name. ``converged``; ``edf``, the effective degrees of freedom;
            ``deviance``, which is about the number of classes less ``edf`` for a good fit;
            ``sample_size``, the number of observations that the histogram counted as; and
            ``unusual``, whether it needed a wider prior than the collection's.
        """
        check_is_fitted(self)
        return _as_diagnostics(self._fits(check_histograms(X)), X)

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

    @property
    def _prior(self) -> Prior:
        """The normal prior of the coefficients that was learned."""
        return self._learned.priors[0]

    def _map_evidence(
        self, function: Callable[[Evidence], _Result], X: Histograms, around: Floats | None = None
    ) -> list[_Result]:
        """Apply a function to the histograms' normal likelihoods, a chunk at a time.

        They are expanded around the fits, or around ``around``, of shape (n, n_basis).
        """
        return self._map(lambda chunk: function(chunk.evidence(around)), X)[0]

    def _default_knots(self, X: Histograms, blocks: list[Block]) -> Floats:
        n_intervals = count_intervals(max(block.counts.shape[1] for block in blocks))

        def need(block: Block) -> Floats:
            counts = Dispersion().effective_counts(block.counts, X.sample_sizes[block.rows])
            return knots_needed(np.nansum(counts, axis=0), np.diff(block.edges), n_intervals)

        return graded(place_knots(blocks, n_intervals + 1, need))

    def _learn(self, X: Histograms, blocks: list[Block]) -> None:
        given: Any = self.smoothing_parameter
        if not (0 < float(given) < np.inf if isinstance(given, Real) else given == "auto"):
            raise ValueError(f"smoothing_parameter must be 'auto' or positive, not {given!r}.")
        if not isinstance(self.pool, bool | np.bool_):
            raise ValueError(f"pool must be True or False, not {self.pool!r}.")
        fixed = None if given == "auto" else float(given)
        with serial_blas():
            self._learned = learn(self.basis_, blocks, X.sample_sizes, fixed, self.pool)
        self.smoothing_parameter_ = fixed or self._learned.smoothing_parameter

    def _coefficients(self, X: Histograms) -> Floats:
        return self._fits(X).coefficients

    def _fits(self, X: Histograms) -> Fits:
        results, order = self._map(Chunk.fit, X)
        fits = Fits(*(np.concatenate(parts)[order] for parts in zip(*results, strict=True)))
        if not fits.converged.all():
            names = [X._name(row) for row in np.flatnonzero(~fits.converged).tolist()]
            warnings.warn(
                f"The fit did not converge for {listing(names)}, and is the best that was "
                f"found. Look at it, and try a larger smoothing_parameter or a smaller n_basis.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return fits

    def _limits(self, X: Histograms, method: Callable[[Chunk], Floats]) -> tuple[Floats, Floats]:
        check_is_fitted(self)
        results, order = self._map(method, check_histograms(X))
        limits = np.concatenate(results)[order]
        return limits[:, 0], limits[:, 1]

    def _map(
        self, method: Callable[[Chunk], _Result], X: Histograms
    ) -> tuple[list[_Result], Ints | slice]:
        """Return the chunks' results, and the index that puts their rows in order."""
        blocks = self._domain.blocks(X)
        chunks = (
            chunk
            for block in blocks
            for chunk in Chunk.split(block, X.sample_sizes, self.basis_, self._learned)
        )
        results = parallel_map(method, chunks, self.n_jobs)
        return results, slice(None) if len(blocks) == 1 else row_order(blocks)


def _n_sd(confidence: float) -> float:
    return float(ndtri((1 + check_confidence(confidence)) / 2))


def _as_diagnostics(fits: Fits, X: Histograms) -> pd.DataFrame:
    columns = fits._asdict()
    del columns["coefficients"]
    return pd.DataFrame(columns, index=X.names)
