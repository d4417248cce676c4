"""The paper's smoother: penalised least squares on the logs of the counts."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar
from scipy.special import softmax
from sklearn.utils.validation import check_is_fitted

from .._utils import DataWarning, Floats, Interval, Ints, Mask, Scale, listing
from ..histograms import Block, Histograms
from ..model import (
    MAX_SAMPLE,
    MAX_SETS_OF_CLASSES,
    Domain,
    Fit,
    KnotDensity,
    place_knots,
    representative_sample,
    unbounded_ends,
)
from ..space import ReferenceLike, ZBSplineBasis, check_order, check_scale, count_knots
from ._base import Smoother
from ._zeros import ZERO_RULES, replace_zeros

_VALUES_PER_CHUNK = 2**17


class LeastSquaresSmoother(Smoother):
    """Fit ZB-splines to the clr of histograms by penalised least squares.

    Minimises ``(1 - alpha) ∫ (s⁽ˡ⁾)² + alpha Σ wᵢ (yᵢ - s(tᵢ))²`` over the splines s that
    integrate to zero, where tᵢ are the class midpoints and y is the log of count / width
    less its width-weighted mean (Machalová, Hron and Monti, 2016). This is the paper's
    method; :class:`LikelihoodSmoother` is more accurate.

    Parameters
    ----------
    knots : sequence of float, optional
        In the data's units, from one end of the domain to the other.
    order : int, default=4
        Of the splines; 4 is cubic.
    penalty_order : int, default=2
        The derivative l that is penalised, from 1 to ``order - 1``.
    alpha : float in (0, 1], "gcv" or "cv", default="gcv"
        The weight of the data against the penalty. A given value depends on the unit
        of the axis. "gcv" and "cv" minimise the generalised or the leave-one-class-out
        cross-validation score, averaged over the histograms.
    weights : "equal", "proportions" or array of shape (classes,), default="equal"
        The weights w: all 1, each histogram's shares after zero replacement, or given.
    zeros : {"count", "perks", "jeffreys", "bayes-laplace", "square-root"}
        An empty class becomes 2/3 of an observation ("count", the default), or gets its
        share by the Bayesian-multiplicative rule with one of four priors.
    n_basis : int, optional
        Places the knots as densely as the class edges. By default one less than the
        number of classes, and at most 20.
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
    alpha_ : float

    Examples
    --------
    >>> from densfda import datasets
    >>> smoother = LeastSquaresSmoother(knots=[0, 30, 70, 117.22], alpha=0.3)
    >>> smoother.fit_transform(datasets.load_italy_income()).coefficients.shape
    (20, 5)
    """

    def __init__(
        self,
        knots: ArrayLike | None = None,
        order: int = 4,
        penalty_order: int = 2,
        alpha: float | Literal["gcv", "cv"] = "gcv",
        weights: Literal["equal", "proportions"] | ArrayLike = "equal",
        *,
        zeros: str = "count",
        n_basis: int | None = None,
        reference: ReferenceLike = None,
        domain_range: Interval | None = None,
        scale: Scale = "linear",
    ) -> None:
        self.knots = knots
        self.order = order
        self.penalty_order = penalty_order
        self.alpha = alpha
        self.weights = weights
        self.zeros = zeros
        self.n_basis = n_basis
        self.reference = reference
        self.domain_range = domain_range
        self.scale = scale

    def fit(self, X: Histograms, y: object = None) -> Self:
        """Fix the domain, the knots and alpha."""
        X = self._smooth_part(X)
        check_order(self.order)
        check_scale(self.scale)
        self._check_parameters()
        if any(unbounded_ends(self.domain_range, self.scale)):
            raise ValueError(
                "Least squares needs a bounded domain, positive on a log scale, since it fits "
                "each class at its midpoint. Close domain_range (--range), or use "
                "LikelihoodSmoother."
            )
        domain = Domain.choose(
            X._blocks, self.domain_range, self.knots, self.scale, _exponential_tail_length
        )
        blocks = [domain.spanning(block, X) for block in X._blocks]
        self._fit_on(X, X, domain, self.order, partial(self._place_knots, blocks))
        return self

    def cross_validation_scores(
        self, X: Histograms, criterion: Literal["gcv", "cv"] = "gcv"
    ) -> Floats:
        """Return each histogram's cross-validation score at the fitted alpha."""
        check_is_fitted(self)
        X = self._smooth_part(X, warn=False)
        if criterion not in ("gcv", "cv"):
            raise ValueError(f"criterion must be 'gcv' or 'cv', not {criterion!r}.")
        scores = np.empty(len(X))
        for rows, problem in self._problems(X):
            scores[rows] = problem.score(self._penalty, criterion)
        return scores

    def _fit_and_apply(self, X: Histograms) -> Fit:
        return Fit(self.fit_transform(X), self._smooth_part(X, warn=False), self)

    def _reuse(self, X: Histograms) -> Fit:
        curves = self.transform(X)  # which a subclass may have overridden
        return Fit(curves, self._smooth_part(X, warn=False), self)

    def _place_knots(self, blocks: list[Block], n_knots: int | None) -> Floats:
        """Give each class the same number of knots."""
        n_classes = max(block.counts.shape[1] for block in blocks)
        n_basis = max(min(n_classes - 1, 20), self.order - 1, 1)
        blocks = sorted(blocks, key=lambda block: (-len(block.rows), *block.edges.tolist()))
        chosen = blocks[:: 1 + (len(blocks) - 1) // MAX_SETS_OF_CLASSES]
        densities = [KnotDensity(len(b.rows), b.edges, np.ones(len(b.edges) - 1)) for b in chosen]
        return place_knots(densities, [], n_knots or count_knots(n_basis, self.order))

    def _estimate(self, prepared: Histograms) -> None:
        roughness = self.basis_.penalty_matrix(self.penalty_order)
        if isinstance(self.alpha, str):
            penalty_weight = self._cross_validate(prepared, roughness, self.alpha)
            self.alpha_ = 1 / (1 + penalty_weight)
        else:
            penalty_weight = (1 - self.alpha) / self.alpha
            self.alpha_ = float(self.alpha)
        self._penalty = penalty_weight * roughness

    def _apply(self, X: Histograms, *, warn: bool = True) -> Fit:
        X = self._smooth_part(X, warn=False)
        coefficients, implausible = np.empty((len(X), self.basis_.n_basis)), np.zeros(len(X), bool)
        for rows, problem in self._problems(X):
            coefficients[rows] = problem.solve(self._penalty)
            implausible[rows] = problem.favours_suppressed(coefficients[rows])
        if warn and implausible.any():
            names = [X._name(row) for row in np.flatnonzero(implausible).tolist()]
            warnings.warn(
                f"Least squares puts most of the mass of {listing(names)} in suppressed "
                f"classes. Look at the fits, or use LikelihoodSmoother.",
                DataWarning,
                stacklevel=4,
            )
        return Fit(self._curves(X, coefficients), X, self)

    def _check_parameters(self) -> None:
        alpha: Any = self.alpha
        if not (0 < float(alpha) <= 1 if isinstance(alpha, Real) else alpha in ("gcv", "cv")):
            raise ValueError(f"alpha must be in (0, 1], 'gcv' or 'cv', not {alpha!r}.")
        if not isinstance(self.penalty_order, Integral) or not (
            1 <= self.penalty_order < self.order
        ):
            raise ValueError(
                f"penalty_order must be an integer from 1 to order - 1 = "
                f"{self.order - 1}, not {self.penalty_order!r}."
            )
        if self.zeros not in ZERO_RULES:
            raise ValueError(f"zeros must be one of {ZERO_RULES}, not {self.zeros!r}.")

    def _class_weights(self, counts: Floats) -> Floats:
        """Return weights of shape (1, classes), or a row for each histogram."""
        n_classes = counts.shape[1]
        if not isinstance(self.weights, str):
            weights = np.asarray(self.weights, dtype=float)
            if weights.shape == (n_classes,) and ((weights > 0) & (weights < np.inf)).all():
                return weights[None]
        elif self.weights == "equal":
            return np.ones((1, n_classes))
        elif self.weights == "proportions":
            return counts / np.nansum(counts, axis=1, keepdims=True)
        raise ValueError(
            f"weights must be 'equal', 'proportions' or a positive number for each of "
            f"the {n_classes} classes, not {self.weights!r}."
        )

    def _problems(self, X: Histograms) -> Iterator[tuple[Ints | slice, _Problem]]:
        for block in X._blocks:
            rows, counts, edges = self._domain.spanning(block, X)
            classes = _Classes(self.basis_, edges)
            n_rows = max(_VALUES_PER_CHUNK // counts.shape[1], 1)
            if not isinstance(self.weights, str) or self.weights != "equal":
                n_rows = max(8 * n_rows // self.basis_.n_basis, 1)
            for start in range(0, len(rows), n_rows):
                chunk = slice(start, start + n_rows)
                where = chunk if len(rows) == len(X) else rows[chunk]
                positive = replace_zeros(counts[chunk], X.sample_sizes[where], self.zeros)
                name = partial(_name, X, rows[chunk])
                yield where, _Problem(classes, positive, self._class_weights(positive), name)

    def _cross_validate(self, X: Histograms, roughness: Floats, criterion: str) -> float:
        """Return the best (1 - alpha) / alpha, searching on a scale free of units."""
        if len(X) > MAX_SAMPLE:
            X = representative_sample(X)
        problems = [problem for _, problem in self._problems(X)]
        unit = problems[0].data_weight / np.trace(roughness)

        def total_score(exponent: float) -> float:
            penalty = unit * 10**exponent * roughness
            return sum(float(p.score(penalty, criterion).sum()) for p in problems)

        exponents = np.arange(-4, 8.1, 0.5)
        best = exponents[np.argmin([total_score(exponent) for exponent in exponents])]
        bounds = (best - 0.5, best + 0.5)
        return unit * 10 ** minimize_scalar(total_score, bounds=bounds, method="bounded").x


def _exponential_tail_length(block: Block, end: int) -> float:
    """Take an open class as an exponential tail that starts at the height of its neighbour.

    It is closed after four mean lengths, which hold 98% of it, but within ten widths: its
    midpoint stands for the whole class, and must not lie far out.
    """
    inward = slice(None, None, -1 if end else 1)
    counts, edges = block.counts[:, inward], block.edges[inward]
    open_share, neighbour = np.nansum(counts[:, :2] / np.nansum(counts, axis=1)[:, None], axis=0)
    n_widths = np.clip(np.ceil(4 * open_share / max(neighbour, 1e-12) - 1e-9), 1, 10)
    return float(n_widths * abs(edges[1] - edges[2]))


def _name(X: Histograms, rows: Ints, position: int) -> str:
    return X._name(int(rows[position]))


class _Classes:
    """The splines at the midpoints of a set of classes."""

    def __init__(self, basis: ZBSplineBasis, edges: Floats) -> None:
        self.widths = np.diff(edges)
        midpoints = edges[:-1] + self.widths / 2
        self.splines = basis._splines(midpoints)  # (classes, n_basis)
        self.log_masses = np.log(self.widths) + basis.measure.log_pdf(midpoints)


class _Problem:
    """The least-squares problems of histograms with the same classes.

    Arrays have a first axis of length 1 where all the histograms share them, which
    makes the whole fit one matrix product.
    """

    def __init__(
        self, classes: _Classes, counts: Floats, weights: Floats, name: Callable[[int], str]
    ) -> None:
        self.classes, self.name = classes, name
        self.log_heights = np.log(counts)
        self.log_heights -= classes.log_masses
        self.design = classes.splines[None]
        self.known = np.ones((1, counts.shape[1]), dtype=bool)
        if np.isnan(self.log_heights.sum()):
            self.known = ~np.isnan(counts)
            self.log_heights[~self.known] = 0
            weights = np.where(self.known, weights, 0)
        widths = classes.widths * self.known
        self.averaging = widths / widths.sum(axis=1, keepdims=True)
        if not self.known.all():
            # The logs are centred over the known classes only, so the splines must be.
            incomplete = np.isnan(counts.sum(axis=1))
            means = self.averaging @ classes.splines * incomplete[:, None]
            self.design = self.design - means[:, None]
        self.weighted_design = self.design.mT * weights[:, None]
        self.gram = self.weighted_design @ self.design

    @property
    def data_weight(self) -> float:
        return float(np.trace(self.gram.mean(axis=0)))

    def solve(self, penalty: Floats) -> Floats:
        return self._apply(self._smoothing_matrix(penalty))

    def favours_suppressed(self, coefficients: Floats) -> Mask | bool:
        """Tell which fits put more mass in the suppressed classes than in the known."""
        if self.known.all():
            return False
        shares = softmax(coefficients @ self.classes.splines.T + self.classes.log_masses, axis=1)
        return np.vecdot(shares, self.known) < 0.5

    def score(self, penalty: Floats, criterion: str) -> Floats:
        smoothing = self._smoothing_matrix(penalty)
        fitted = np.einsum("...ck,...k->...c", self.design, self._apply(smoothing))
        residuals = self.known * (self._clr() - fitted)
        leverages = np.einsum("...ck,...kc->...c", self.design, smoothing)
        n_known = self.known.sum(axis=1, keepdims=True)
        if criterion == "gcv":
            leverages = leverages.sum(axis=1, keepdims=True) / n_known
        return ((residuals / np.maximum(1 - leverages, 1e-12)) ** 2 / n_known).sum(axis=1)

    def _clr(self) -> Floats:
        means = (self.log_heights * self.averaging).sum(axis=1, keepdims=True)
        return self.log_heights - means

    def _apply(self, smoothing: Floats) -> Floats:
        if len(smoothing) > 1:
            return np.einsum("nkc,nc->nk", smoothing, self._clr())
        with_centring = smoothing[0] - smoothing[0].sum(axis=1)[:, None] * self.averaging
        return self.log_heights @ with_centring.T

    def _smoothing_matrix(self, penalty: Floats) -> Floats:
        system = self.gram + penalty
        scales = np.sqrt(np.einsum("nkk->nk", system))[..., None]
        if scales.all():
            balanced = system / scales / scales.mT
            try:
                if np.einsum("nkk->nk", np.linalg.cholesky(balanced)).min() > 1e-7:
                    return np.linalg.solve(balanced, self.weighted_design / scales) / scales
            except np.linalg.LinAlgError:
                pass
        n_known = self.known.sum(axis=1)
        fewest = int(n_known.argmin())
        raise ValueError(
            f"The {n_known[fewest]} known class(es) of {self.name(fewest)!r} do not determine "
            f"{len(penalty)} splines with this alpha and penalty_order. Use fewer knots, a "
            f"lower penalty_order, another alpha, or LikelihoodSmoother."
        )
