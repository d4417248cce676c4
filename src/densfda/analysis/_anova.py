"""A permutation test of whether groups of densities have the same mean."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Floats, Ints, Seed, check_aligned, encode_groups, generator, resample
from ..smoothing import Smoother
from ..space import ReferenceLike, UnweightingCLR
from ._collection import Collection
from ._measurements import Data
from ._model import fit_model, group_sums
from ._variation import Variation

#: A precision this far below the average counts as none.
_FAINT = 1e-4


@dataclass(frozen=True, eq=False)
class AnovaResult:
    """The result of :func:`permutation_anova`.

    Attributes
    ----------
    statistic : float
        The F ratio of the mean squares between and within groups. For histograms it
        is that of the best guesses of their densities.
    pvalue : float
        At least 1 / (n_resamples + 1), since the data count as one permutation.
    r_squared : float
        The share of the total sum of squares that lies between groups. For histograms it is
        that of the true densities, without sampling noise.
    null_distribution : array of shape (n_resamples,)
    """

    statistic: float
    pvalue: float
    r_squared: float
    null_distribution: Floats = field(repr=False)


def permutation_anova(
    fd: Data | Collection,
    groups: ArrayLike,
    reference: ReferenceLike | list[ReferenceLike] = None,
    n_resamples: int = 9999,
    random_state: Seed = None,
    *,
    n_jobs: int | None = None,
    smoother: Smoother | None = None,
) -> AnovaResult:
    """Test whether groups differ, by their sums of squares in the Bayes space.

    For curves, the null hypothesis is that they are exchangeable. Smoothing biases a small
    sample's curve, so groups that differ in their sample sizes may differ for that reason
    alone. Given ``Histograms``, the test allows for that: each keeps its own precision, and
    only their standardised residuals are permuted.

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
    data = Collection.of(fd, smoother).data
    fd, n = data.fd, len(data)
    check_aligned(groups, fd.sample_names, "groups")
    codes, names = encode_groups(groups, n)
    if not 2 <= len(names) < n:
        raise ValueError(
            f"The test needs at least two groups, and more densities than groups; there "
            f"are {len(names)} groups of {n} densities."
        )
    references = reference if isinstance(reference, list | tuple) else [reference]
    if not references:
        raise ValueError("The list of references is empty.")
    if not np.ptp(fd.coefficients, axis=0).any():
        raise ValueError("The densities are all the same, so there is nothing to test.")

    # An odd histogram keeps its weight here: it may be all that a small group has.
    model, rng = fit_model(data), generator(random_state)
    metrics = np.array([UnweightingCLR(r).fit(fd).basis_.metric().ravel() for r in references])
    shuffler = _Shuffler(model.variation, codes, metrics, rng)

    def f_ratio(share: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return share / np.maximum(1 - share, 0) * (n - len(names)) / (len(names) - 1)

    best = int(shuffler.observed.argmax())
    observed = r_squared = shuffler.observed[best]
    if not data.exact:
        between, total = (metrics[best] @ part.ravel() for part in model.split(codes))
        r_squared = np.clip(between / total, 0, 1) if total > 0 else 0.0
    null = resample(shuffler.draw, n_resamples, rng, n_jobs)
    as_extreme = int(np.sum(null >= observed * (1 - 1e-12)))
    pvalue = (1 + as_extreme) / (1 + n_resamples)
    return AnovaResult(float(f_ratio(observed)), pvalue, float(r_squared), f_ratio(null))


class _Shuffler:
    """The share of the fits' sum of squares that lies between groups, under permutations.

    Each reference is an inner product on the same coefficients, so a permutation needs one
    pass over the data however many references there are.
    """

    def __init__(
        self, variation: Variation, codes: Ints, metrics: Floats, rng: np.random.Generator
    ) -> None:
        precisions, pulls = variation.residuals
        n, k = pulls.shape
        self.codes, self.sizes = codes, np.bincount(codes)
        self.remainder = np.ascontiguousarray(variation.remainder.T)
        self.to_coefficients = variation.working @ variation.directions
        totals = metrics @ variation.of_fits.ravel() * variation.freedom
        self.metrics = metrics / totals[:, None]

        # Where a histogram says nothing it has no residual to pass on, so one is drawn.
        least = _FAINT * np.diagonal(precisions.mean(axis=0))
        filled = pulls + np.sqrt(least) * rng.standard_normal((n, k))
        spreads = np.linalg.cholesky(variation.expected * n / (n - 1) + np.diag(least))
        self.residuals = np.linalg.solve(spreads, filled[..., None])[..., 0]
        self.roots = np.linalg.cholesky(precisions + np.diag(least))
        by_group = group_sums(precisions, codes, variation.weights)
        self.parts_of_mean = by_group @ np.linalg.pinv(by_group.sum(axis=0), hermitian=True)
        self.observed = self._shares(codes, pulls)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Give each residual to another histogram, and return the largest share."""
        places = rng.permutation(len(self.codes))
        moved = np.empty_like(self.residuals)
        moved[places] = self.residuals
        return self._shares(self.codes[places], np.einsum("njk,nk->nj", self.roots, moved)).max()

    def _shares(self, labels: Ints, pulls: Floats) -> Floats:
        sums = np.array([np.bincount(labels, row) for row in self.remainder])
        if pulls.size:
            pulled = np.array([np.bincount(self.codes, column) for column in pulls.T]).T
            pulled -= self.parts_of_mean @ pulled.sum(axis=0)  # the common mean, fitted anew
            sums += (pulled @ self.to_coefficients).T
        return self.metrics @ (sums / self.sizes @ sums.T).ravel()
