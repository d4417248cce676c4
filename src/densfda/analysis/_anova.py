"""A permutation test of whether groups of densities have the same mean."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._columns import check_aligned, encode_groups
from .._resampling import resample
from .._typing import Floats, Ints, Seed
from ..space._basis import check_densities
from ..space._references import ReferenceLike
from ..space._unweighting import UnweightingCLR


@dataclass(frozen=True, eq=False)
class AnovaResult:
    """The result of :func:`permutation_anova`.

    Attributes
    ----------
    statistic : float
        The F ratio of the mean squares between and within groups.
    pvalue : float
        At least 1 / (n_resamples + 1), since the data count as one permutation.
    r_squared : float
        The share of the total sum of squares that lies between groups.
    null_distribution : array of shape (n_resamples,)
    """

    statistic: float
    pvalue: float
    r_squared: float
    null_distribution: Floats = field(repr=False)


def permutation_anova(
    fd: FDataBasis,
    groups: ArrayLike,
    reference: ReferenceLike | list[ReferenceLike] = None,
    n_resamples: int = 9999,
    random_state: Seed = None,
    *,
    n_jobs: int | None = None,
) -> AnovaResult:
    """Test whether groups differ, by their sums of squares in the Bayes space.

    The null hypothesis is that the curves are exchangeable. Smoothing biases a small
    sample's curve, least squares most, so groups that differ in their sample sizes may
    differ for that reason alone.

    Parameters
    ----------
    fd : FDataBasis
    groups : array of shape (n,)
    reference : reference measure, or a list of them
        A reference that was chosen to separate these same groups makes the p-value too
        small. Give the list of all the candidates instead: the statistic is then the
        largest F among them, for the data and for every permutation alike.
    n_resamples : int, default=9999
    random_state : int or generator, optional
    n_jobs : int, optional
        Passed to joblib.

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> h = datasets.load_italy_income()
    >>> fd = LeastSquaresSmoother().fit_transform(h)
    >>> permutation_anova(fd, h.covariates["area"], "mean", random_state=0).pvalue < 0.01
    True
    """
    check_densities(fd)
    n = fd.n_samples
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

    # Each reference is an inner product on the same coefficients, so a permutation
    # needs one pass over the data however many references there are.
    centred = np.ascontiguousarray((fd.coefficients - fd.coefficients.mean(axis=0)).T)
    metrics = np.array([UnweightingCLR(r).fit(fd).basis_.metric().ravel() for r in references])
    totals = metrics @ (centred @ centred.T).ravel()
    sizes = np.bincount(codes)

    def r_squared(labels: Ints) -> Floats:
        sums = np.array([np.bincount(labels, row) for row in centred])
        return np.max(metrics @ (sums / sizes @ sums.T).ravel() / totals)

    def f_ratio(share: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return share / np.maximum(1 - share, 0) * (n - len(names)) / (len(names) - 1)

    observed = r_squared(codes)
    null = resample(
        lambda rng: r_squared(rng.permutation(codes)), n_resamples, random_state, n_jobs
    )
    as_extreme = int(np.sum(null >= observed * (1 - 1e-12)))
    pvalue = (1 + as_extreme) / (1 + n_resamples)
    return AnovaResult(float(f_ratio(observed)), pvalue, float(observed), f_ratio(null))
