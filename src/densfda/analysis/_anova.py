"""A test of whether groups of densities have the same mean."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.special import gammaln

from .._utils import (
    DataWarning,
    Floats,
    Ints,
    Seed,
    Versioned,
    check_aligned,
    encode_groups,
    generator,
    resample,
)
from ..model import Fit, group_sums, rarefied, regress, symmetric_root, times
from ..smoothing import Data, Smoother, as_fit
from ..space import ReferenceLike, UnweightingCLR


@dataclass(frozen=True, eq=False)
class AnovaResult(Versioned):
    """The result of :func:`permutation_anova`.

    Attributes
    ----------
    statistic : float
        The F ratio of the mean squares between and within groups. For histograms it is that of
        their fits; against sampling error it is Pearson's χ² over its degrees of freedom.
    pvalue : float
        At least 1 / (n_resamples + 1), since the data count as one resample.
    r_squared : float
        The share of the total sum of squares that lies between groups, after any blocks. For
        histograms without blocks it is that of the true densities, without sampling noise.
    null_distribution : array of shape (n_resamples,)
    method : {"permutation", "rotation", "sampling error"}
    """

    statistic: float
    pvalue: float
    r_squared: float
    null_distribution: Floats = field(repr=False)
    method: str = "permutation"


def permutation_anova(
    fd: Data | Fit,
    groups: ArrayLike,
    reference: ReferenceLike | list[ReferenceLike] = None,
    n_resamples: int = 9999,
    random_state: Seed = None,
    *,
    blocks: ArrayLike | None = None,
    n_jobs: int | None = None,
    smoother: Smoother | None = None,
) -> AnovaResult:
    """Test whether groups differ, by their sums of squares in the Bayes space.

    For curves, the null hypothesis is that they are exchangeable. Smoothing biases a small
    sample's curve, so groups that differ in their sample sizes may differ for that reason
    alone. Given ``Histograms``, each keeps its own precision, and only their standardised
    residuals are permuted (Freedman and Lane, 1983). If many classes are empty, the counts are
    first subsampled until the groups have like sample sizes.

    If histograms are too few for any permutation to reach the 5% level, their residuals are
    rotated at random instead, which assumes normality (Langsrud, 2005). With one histogram in
    each group, they are tested against their sampling error. Both come with a warning.

    Parameters
    ----------
    fd : Histograms or FDataBasis
    groups : array of shape (n,)
    reference : reference measure, or a list of them
        A reference that was chosen to separate these same groups makes the p-value too
        small. Give the list of all the candidates instead: the statistic is then the
        largest F among them, for the data and for every permutation alike.
    n_resamples : int, default=9999
    random_state : int or generator, optional
    blocks : array of shape (n,), optional
        The unit that each density belongs to in a paired or repeated design. Differences
        between blocks are removed, and densities are permuted only within their block.
    n_jobs : int, optional
        Passed to joblib.
    smoother : smoother, optional
        As for :class:`DensityFPCA`.

    Examples
    --------
    >>> from densfda import datasets
    >>> h = datasets.load_italy_income()
    >>> permutation_anova(h, h.covariates["area"], "mean", random_state=0).pvalue < 0.01
    True
    """
    given = as_fit(fd, smoother)
    fit = given.limited
    codes, units = _encode(fit, groups, "groups"), _encode(fit, blocks, "blocks")
    n, n_groups, rng = len(fit), int(codes.max()) + 1, generator(random_state)
    between_df, residual_df = n_groups - 1, n - n_groups - int(units.max())
    if n_groups == n > 1 and blocks is None and not fit.exact:
        return _against_sampling_error(fit, n_resamples, rng, n_jobs)
    if n_groups < 2 or residual_df < 1:
        raise ValueError(
            f"The test needs at least two groups, and more densities than groups"
            f"{' and blocks' * (blocks is not None)}; there are {n_groups} groups of {n} densities."
        )
    layout = csr_array((np.ones(n), (units, codes)))
    if layout.count_nonzero() == layout.shape[0]:
        raise ValueError(
            "No block holds more than one group, so the groups cannot be compared within blocks. "
            "Add up each block's histograms with merge, and test those without blocks."
        )
    references = reference if isinstance(reference, list | tuple) else [reference]
    if not references:
        raise ValueError("The list of references is empty.")
    if not np.ptp(fit.curves.coefficients, axis=0).any():
        raise ValueError("The densities are all the same, so there is nothing to test.")

    transformers = (UnweightingCLR(fit.reference(r)).fit(fit.curves) for r in references)
    metrics = [clr.basis_.metric().ravel() for clr in transformers]
    comparable = rarefied(given, codes, units, rng).limited
    residuals = _Residuals(comparable, codes, units, np.array(metrics), rng)
    rotate = not fit.exact and _smallest_pvalue(layout) > 0.05
    if rotate:
        warnings.warn(
            f"{n} histograms in these groups are too few for a permutation test to reach the 5% "
            f"level. A rotation test was used, which assumes that the densities vary normally.",
            DataWarning,
            stacklevel=2,
        )
    null = resample(residuals.rotate if rotate else residuals.permute, n_resamples, rng, n_jobs)
    shares = residuals.shares_between(residuals.standardized)
    observed = r_squared = shares.max()
    if not fit.exact and blocks is None:
        # An outlier keeps its weight here, since it may be all that a small group has.
        squares = regress(fit.linearization).sums_of_squares(codes)
        between, total = (metrics[shares.argmax()] @ part.ravel() for part in squares)
        r_squared = np.clip(between / total, 0, 1) if total > 0 else 0.0

    def f_ratio(share: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return share / np.maximum(1 - share, 0) * residual_df / between_df

    method, pvalue = "rotation" if rotate else "permutation", _pvalue(observed, null)
    return AnovaResult(float(f_ratio(observed)), pvalue, float(r_squared), f_ratio(null), method)


class _Residuals:
    """The residuals about the blocks' means, standardised so that they are exchangeable."""

    def __init__(
        self, fit: Fit, codes: Ints, units: Ints, metrics: Floats, rng: np.random.Generator
    ) -> None:
        order = fit.order[np.argsort(units[fit.order], kind="stable")]
        data, self.units, self.metrics = fit.linearization.take(order), units[order], metrics
        (n, k), once = data.effects.shape, np.ones(len(order))
        self.directions, self.sizes = data.directions, np.bincount(codes)
        self.of_groups, self.of_units = (
            csr_array((once, (labels[order], np.arange(n)))) for labels in (codes, units)
        )
        # Where a histogram carries no information it has no residual to pass on, so one is drawn.
        least = 1e-4 * np.diagonal(data.reliabilities.mean(axis=0)).clip(1e-12)
        self.precisions = data.reliabilities + np.diag(least)
        self.covariances = np.linalg.inv(group_sums(self.precisions, self.units, once))
        self.roots = symmetric_root(self.precisions)
        effects = self._centred(data.effects + np.sqrt(least) * rng.standard_normal((n, k)))
        means = (self.of_units @ data.remainder) / np.bincount(units)[:, None]
        self.standardized = np.hstack(
            [
                np.linalg.solve(self.roots, effects[..., None])[..., 0],
                data.remainder - means[self.units],
            ]
        )

    def permute(self, rng: np.random.Generator) -> Floats:
        """Give each residual to another density of its block, and return the largest share."""
        places = rng.permutation(len(self.units))
        moved = np.empty_like(self.standardized)
        moved[places[np.argsort(self.units[places], kind="stable")]] = self.standardized
        return self.shares_between(moved).max()

    def rotate(self, rng: np.random.Generator) -> Floats:
        """Do the same with a random orthogonal matrix that keeps the residuals' sums at 0."""
        n, n_units = len(self.units), self.of_units.shape[0]
        frames = []
        for _ in range(2):
            q, r = np.linalg.qr(np.hstack([self.of_units.T.toarray(), rng.normal(size=(n, n))]))
            frames.append((q * np.sign(np.diag(r)))[:, n_units:])
        rotation = np.eye(n) + (frames[0] - frames[1]) @ frames[1].T
        return self.shares_between(rotation @ self.standardized).max()

    def shares_between(self, standardized: Floats) -> Floats:
        """Return the share of the fits' sum of squares that lies between groups, by reference."""
        k = len(self.directions)
        deviations = standardized[:, k:]
        if k:
            effects = self._centred(times(self.roots, standardized[:, :k]))
            deviations = deviations + effects @ self.directions
        sums = self.of_groups @ deviations
        between, total = sums.T / self.sizes @ sums, deviations.T @ deviations
        return self.metrics @ between.ravel() / (self.metrics @ total.ravel())

    def _centred(self, effects: Floats) -> Floats:
        means = times(self.covariances, self.of_units @ effects)
        return effects - times(self.precisions, means[0] if len(means) == 1 else means[self.units])


def _against_sampling_error(
    fit: Fit, n_resamples: int, rng: np.random.Generator, n_jobs: int | None
) -> AnovaResult:
    """Simulate Pearson's test of homogeneity, on the effective counts."""
    assert fit.histograms is not None
    assert fit.model is not None
    histograms = fit.histograms[fit.order]
    if not isinstance(histograms.counts, np.ndarray):
        raise ValueError(
            "With one histogram in each group, their counts are compared class by class, but "
            "these have different classes. Bring them to common classes with regroup."
        )
    dispersion = fit.model.preparation.dispersion
    counts = dispersion.effective_counts(histograms.counts, histograms.sample_sizes)
    counts = counts[:, counts.sum(axis=0) > 0]  # which also leaves out suppressed classes
    warnings.warn(
        "With one histogram in each group, the test is against sampling error. That is a different "
        "hypothesis: it tells whether these histograms have the same density, not whether their "
        "groups differ by more than histograms within a group would.",
        DataWarning,
        stacklevel=3,
    )
    sizes, pooled = counts.sum(axis=1).round().clip(1).astype(int), counts.sum(0) / counts.sum()
    null = resample(partial(_simulate_pearson, sizes, pooled), n_resamples, rng, n_jobs)
    observed, df = _pearson(counts), max((len(counts) - 1) * (len(pooled) - 1), 1)
    return AnovaResult(
        float(observed / df), _pvalue(observed, null), 1.0, null / df, "sampling error"
    )


def _simulate_pearson(sizes: Ints, shares: Floats, rng: np.random.Generator) -> Floats:
    return _pearson(rng.multinomial(sizes, shares))


def _pearson(counts: Floats) -> Floats:
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
    return np.sum((counts - expected) ** 2 / expected.clip(1e-300))


def _encode(fit: Fit, labels: ArrayLike | None, argument: str) -> Ints:
    if labels is None and argument == "blocks":
        return np.zeros(len(fit), dtype=np.intp)
    check_aligned(labels, fit.curves.sample_names, argument)
    return encode_groups(labels, len(fit), argument)[0]


def _smallest_pvalue(layout: csr_array) -> float:
    """Return the chance that a permutation keeps the groups, given their sizes in each block."""
    log_count = gammaln(layout.sum(axis=1) + 1).sum() - gammaln(layout.data + 1).sum()
    if log_count > 30:
        return 0.0
    interchangeable = np.unique(layout.toarray(), axis=1, return_counts=True)[1]
    return float(np.exp(gammaln(interchangeable + 1).sum() - log_count).round(12))


def _pvalue(observed: Floats, null: Floats) -> float:
    return (1 + int(np.sum(null >= observed * (1 - 1e-12)))) / (1 + len(null))
