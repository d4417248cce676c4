"""Model-based clustering, in which each histogram counts by its precision."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from scipy.special import softmax
from skfda.representation.basis import FDataBasis
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    DataWarning,
    Floats,
    Ints,
    Seed,
    Versioned,
    canonical_order,
    generator,
    serial_blas,
    warn_of_no_convergence,
)
from ..histograms import Histograms
from ..model import Fit, batches
from ..smoothing import Data, Smoother, apply_smoother, as_fit
from ..space import (
    ReferenceLike,
    check_densities,
    from_axis,
    like,
    measure_for,
    search_rows,
    take,
)
from ._class_shares import ClassShares, Grid
from ._deconvolution import MixtureFit, NoisyPoints, NormalMixture, fit_mixture
from ._modality import MIN_CLUSTER_SIZE, merge_components

_MAX_CLUSTERS = 20
#: The mixture is estimated from so many histograms, and then classifies all.
_MAX_ROWS = 1500
#: Scores are kept down to this share of the first one's variance, and up to this number.
_LEAST_VARIANCE, _MAX_SCORES = 2e-3, 5
#: Densities are compared relative to their mixture, blended with these shares of the reference
#: and of an even distribution, so that a nearly empty part of the axis cannot dominate.
_REFERENCE_SHARE, _EVEN_SHARE = 0.1, 0.1
#: A small histogram's own fit may miss where its cluster has mass, and so understate the error.
#: It is therefore blended with so many observations of the mixture.
_PSEUDO_COUNT = 3.0


class DensityClustering(Versioned, ClusterMixin, BaseEstimator):
    """Find the kinds of density in a collection, or that it varies continuously.

    Each histogram is reduced to a few principal scores with their sampling errors. The true
    scores follow a normal mixture, so clusters may vary inside, and a small sample is assigned
    with little confidence instead of forming a cluster. Clusters are ordered by their medians.

    Parameters
    ----------
    n_clusters : "auto" or int, default="auto"
        From 1 to 20. By default, BIC chooses the number of normal components, and those
        that no gap separates are merged into one cluster.
    reference : reference measure, optional
        Where on the axis differences matter. By default "mixture": where the data lie.
    smoother : LikelihoodSmoother or LeastSquaresSmoother, optional
    random_state : int or Generator, optional
        Seeds the starts of the EM algorithm.

    Attributes
    ----------
    n_clusters_ : int
    labels_ : array of shape (n,)
        The most probable cluster of each sample, from 0.
    cluster_centers_ : FDataBasis
        The density of each cluster's members together.
    weights_ : array of shape (n_clusters,)
        The estimated share of the samples in each cluster.
    smoother_ : the fitted smoother, or None for curves

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> kinds = np.array([[40, 30, 15, 10, 5], [10, 15, 25, 30, 20]]) / 100
    >>> h = Histograms(rng.multinomial(200, kinds[[0, 1] * 10]), range(6))
    >>> DensityClustering(random_state=0).fit_predict(h)[:6]
    array([0, 1, 0, 1, 0, 1])
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = "auto",
        reference: ReferenceLike = None,
        smoother: Smoother | None = None,
        random_state: Seed = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.reference = reference
        self.smoother = smoother
        self.random_state = random_state

    def fit(self, X: Data | Fit, y: object = None) -> Self:
        """Cluster histograms or curves."""
        k: Any = self.n_clusters
        if not (1 <= int(k) <= _MAX_CLUSTERS if isinstance(k, Integral) else k == "auto"):
            raise ValueError(f"n_clusters must be 'auto' or from 1 to {_MAX_CLUSTERS}, not {k!r}.")
        fit, needed = as_fit(X, self.smoother), 2 if k == "auto" else k
        if len(fit) < MIN_CLUSTER_SIZE * needed:
            raise ValueError(
                f"{needed} clusters need at least {MIN_CLUSTER_SIZE * needed} histograms, "
                f"but there are {len(fit)}. Add histograms, or ask for fewer "
                f"(n_clusters, --clusters)."
            )
        grid = Grid.of(fit.basis, fit.tables)
        seed = int(generator(self.random_state).integers(2**31))
        data, fits = ClassShares.of(fit, grid), fit.curves.coefficients
        rows = canonical_order(fits)[:_MAX_ROWS]
        with serial_blas():
            self._breaks, self.smoother_ = grid.breaks, fit.smoother
            self._mean, self._functions, varies = _score_functions(
                data.take(rows), take(fit.curves, rows), self.reference
            )
            points = _scores(data, fits, self._mean, self._functions)
            sample = NoisyPoints(points.values[rows], points.errors[rows])
            k = 1 if k == "auto" and not varies else k
            found = _best_mixture(sample, seed) if k == "auto" else fit_mixture(sample, k, seed)
            clusters = merge_components(found.mixture, sample) if k == "auto" else np.arange(k)
        if not found.converged:
            warn_of_no_convergence("The normal mixture")

        self.n_clusters_ = int(clusters.max()) + 1
        self._mixture, self._membership = tuple(found.mixture), np.eye(self.n_clusters_)[clusters]
        # Members count by their precision, as far as their errors exceed their true spread.
        spread = found.mixture.covariances[:, 0, 0].mean()
        weights = self._probabilities(sample) / (spread + sample.errors[:, :1, 0])
        centres = _centres(fit.take(rows), data.take(rows), weights)
        order = grid.order(centres)
        names = [f"cluster {label}" for label in range(self.n_clusters_)]
        self.cluster_centers_ = like(fit.curves, grid.basis, centres[order], names)
        self._membership = self._membership[:, order]
        self.weights_ = found.mixture.weights @ self._membership
        self.labels_ = self._probabilities(points).argmax(axis=1)
        if (n_found := len(np.unique(self.labels_))) < self.n_clusters_:
            warnings.warn(
                f"Only {n_found} of the {self.n_clusters_} clusters are the most probable one of "
                f"any histogram. Ask for fewer (n_clusters, --clusters).",
                DataWarning,
                stacklevel=2,
            )
        return self

    def predict_proba(self, X: Data | Fit) -> Floats:
        """Return the probability that each sample belongs to each cluster, as (n, n_clusters)."""
        check_is_fitted(self)
        fit = apply_smoother(X, self.smoother_)
        basis = check_densities(fit.curves, check_densities(self.cluster_centers_))
        data = ClassShares.of(fit, Grid(basis, self._breaks))
        return self._probabilities(
            _scores(data, fit.curves.coefficients, self._mean, self._functions)
        )

    def predict(self, X: Data | Fit) -> Ints:
        """Return the most probable cluster of each sample."""
        return self.predict_proba(X).argmax(axis=1)

    def _probabilities(self, points: NoisyPoints) -> Floats:
        return NormalMixture(*self._mixture).expect(points).responsibilities.T @ self._membership


def _best_mixture(points: NoisyPoints, seed: int) -> MixtureFit:
    """Add components until two more have not lowered BIC."""
    fits: list[MixtureFit] = []
    for k in range(1, min(len(points.values) // MIN_CLUSTER_SIZE, _MAX_CLUSTERS) + 1):
        fits.append(fit_mixture(points, k, seed))
        if np.argmin([fit.bic for fit in fits]) < k - 2:
            break
    return min(fits, key=lambda fit: fit.bic)


def _cell_shares(data: ClassShares, fits: Floats) -> Floats:
    """Spread each histogram's shares over the cells, within each class as its fit does."""
    grid = data.grid
    cells = grid.cell_sums(grid.masses(fits)) + 1e-12
    fitted = data.class_sums(cells[:, None])[:, 0]
    ratios = data.completed(fitted) / fitted.clip(1e-14)
    classes = search_rows(data.edges[:, 1:-1], (grid.breaks[None, 1:] + grid.breaks[:-1]) / 2)
    cells *= np.take_along_axis(ratios, classes, axis=1)
    return cells / cells.sum(axis=1, keepdims=True)


def _score_functions(
    data: ClassShares, curves: FDataBasis, reference: ReferenceLike
) -> tuple[Floats, Floats, bool]:
    """Return the mixture f̄, the functions whose means are the scores, and whether any beats noise.

    The squared distance is ∫ ((f − g) / f̄)² dP, the first-order form of that in the Bayes space
    of P. For P = f̄, this is correspondence analysis. Unlike clr scores, such scores are linear
    in the counts, so they are unbiased and nearly normal even in small samples.
    """
    grid, weights, cells = data.grid, data.weights, _cell_shares(data, curves.coefficients)
    fitted = grid.cell_sums(grid.masses(curves.coefficients))
    measure = mean = weights @ fitted
    if reference is not None:
        log_weights = measure_for(curves, reference).log_pdf(grid.nodes)
        log_ratios = log_weights - grid.basis.measure.log_pdf(grid.nodes)
        measure = grid.cell_sums(softmax(grid.offsets + log_ratios))
    blend = (1 - _REFERENCE_SHARE) * mean + _REFERENCE_SHARE * measure + _EVEN_SHARE / len(mean)
    roots = np.sqrt(measure) / blend

    def decomposed(shares: Floats, span: Floats) -> tuple[Floats, Floats]:
        deviations = (shares - weights @ shares) * roots * np.sqrt(weights)[:, None]
        _, singular, axes = np.linalg.svd(deviations @ span.T, full_matrices=False)
        return singular, axes @ span

    # The functions lie where the fits vary most, so that they cannot follow heaps in the counts.
    smooth = decomposed(fitted, np.eye(len(mean)))[1][: 2 * _MAX_SCORES]
    singular, axes = decomposed(cells, smooth)
    variances, functions = singular[:_MAX_SCORES] ** 2, axes[:_MAX_SCORES] * roots

    # Noise alone gives eigenvalues up to the edge of the Marchenko–Pastur distribution.
    errors = _scores(data, curves.coefficients, mean, functions).errors
    n_classes = np.median(data.known.sum(axis=1))
    noise = np.einsum("n,nii->i", weights, errors) * (1 + np.sqrt(n_classes / len(data))) ** 2
    kept = variances > np.maximum(noise, _LEAST_VARIANCE * variances[0])
    varies, kept[0] = bool(kept.any()), True
    return mean, functions[kept] / max(singular[0], 1e-9), varies


def _scores(data: ClassShares, fits: Floats, mean: Floats, functions: Floats) -> NoisyPoints:
    """Return the means of functions in each histogram, with their multinomial errors."""
    grid, functions = data.grid, functions - (functions @ mean)[:, None]
    values, errors = (
        np.empty((len(data), len(functions))),
        np.empty((len(data), len(functions), len(functions))),
    )
    for rows in batches(len(data), len(grid.nodes)):
        part, cells = data.take(rows), grid.cell_sums(grid.masses(fits[rows]))
        cells += 1e-9 / len(mean)
        fitted = part.class_sums(cells[:, None])
        class_means = part.class_sums(cells[:, None] * functions) / fitted.clip(1e-14)
        values[rows] = np.vecdot(class_means, part.completed(fitted[:, 0])[:, None])
        blend = _PSEUDO_COUNT / (_PSEUDO_COUNT + part.sizes[:, None, None])
        shares = (1 - blend) * fitted + blend * part.class_sums(mean[None, None])
        centred = class_means - np.vecdot(class_means, shares)[..., None]
        errors[rows] = centred * shares @ centred.mT / part.sizes[:, None, None]
    return NoisyPoints(values, errors)


def _centres(sample: Fit, data: ClassShares, weights: Floats) -> Floats:
    """Return the coefficients of each cluster's mixture, for weights of shape (n, clusters)."""
    weights, fits = softmax(np.log(weights.T + 1e-300), axis=1), sample.curves.coefficients
    if sample.exact or sample.histograms is None:
        return data.grid.project(np.log(weights @ data.grid.masses(fits) + 1e-300))
    # The members' fits are shrunk toward the whole collection, so their counts are pooled and
    # smoothed anew, in the classes of the histogram that has most.
    finest = data.take([np.count_nonzero(np.diff(data.edges), axis=1).argmax()])
    edges = np.unique(finest.edges)
    pooled = finest.class_sums((weights @ _cell_shares(data, fits))[None])[0, :, : len(edges) - 1]
    edges[[0, -1]] = sample.basis.measure.support
    sizes = 1 / (weights**2 @ (1 / sample.histograms.sample_sizes))
    histograms = Histograms(
        pooled.clip(0), from_axis(edges, sample.basis.scale), sample_sizes=sizes
    )
    return sample.smoother._apply(histograms, warn=False).curves.coefficients
