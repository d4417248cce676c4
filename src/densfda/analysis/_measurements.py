"""Histograms as noisy measurements of their densities' coefficients, and curves as exact ones.

The coefficients of density i are  remainder[i] + u[i] @ directions.  The counts measure the k
numbers u[i] with normal noise. The remainder, of which they say next to nothing, stays as it
was smoothed. Curves have k = 0, so whatever is written for histograms serves them too.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import softmax
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, Mask, sample_rows
from ..histograms import Histograms
from ..smoothing import (
    Evidence,
    LikelihoodSmoother,
    Prior,
    Smoother,
    check_smoother,
    covariances,
    diagonals,
    factorize,
    fit_unless_fitted,
    solve,
    sum_root,
)
from ..space import check_densities, from_axis, take

#: What every analysis takes.
Data: TypeAlias = Histograms | FDataBasis

#: So many histograms choose the directions.
_N_PILOTS = 500
#: The smoother's prior all but rules out variation that it could not tell from noise, and so
#: would lose it. About this many smooth waves are added, each as large as could just be told.
_N_WAVES, _FLOOR = 6, 0.8
#: A direction is measured if all counts together are worth this much of one exact curve.
_LEAST_WORTH = 0.1
#: Σ costs the sixth power of k, and the reliabilities take n k² numbers.
_MAX_DIRECTIONS, _MIN_DIRECTIONS, _MAX_VALUES = 30, 8, 10_000_000
#: However sure the smoother is of the common shape, this part of the waves is left to the mean.
_SLACK = 1e-3
_MAX_STEPS = 25
_VALUES_PER_BATCH = 2**15


class Residuals(NamedTuple):
    """Measurements y = u + noise against a prior N(mean, Σ) of u. No noise need be finite."""

    precisions: Floats  #: (Σ + noise)⁻¹, as (n, k, k)
    pulls: Floats  #: (Σ + noise)⁻¹ (y − mean), as (n, k)

    def moved(self, steps: Floats) -> Residuals:
        """Return the residuals for means that are larger by ``steps``, (n, k) or (k,)."""
        return self._replace(pulls=self.pulls - times(self.precisions, steps))


@dataclass(frozen=True, eq=False)
class Measurements:
    """What is known of each density, in units in which the gauge's prior of u is N(0, I).

    Under that prior, u[i] has the posterior N(estimates[i], I − reliabilities[i]). The noise
    has the covariance reliabilities[i]⁻¹ − I, which is infinite where counts say nothing.
    """

    fd: FDataBasis  #: the curves as given or smoothed
    remainder: Floats  #: (n, n_basis)
    estimates: Floats  #: (n, k)
    reliabilities: Floats  #: (n, k, k), with eigenvalues from 0 to 1
    unusual: Mask  #: whether the smoother had to fit the histogram under a wider prior
    gauge: Gauge  #: measures more histograms in the same way

    @property
    def directions(self) -> Floats:
        """The coefficients that each entry of u stands for, as (k, n_basis)."""
        return self.gauge.directions

    @property
    def exact(self) -> bool:
        """Whether the curves are taken as they are."""
        return not len(self.directions)

    def __len__(self) -> int:
        return len(self.remainder)

    def take(self, rows: Ints | slice) -> Measurements:
        """Select rows, without their names."""
        arrays = (self.remainder, self.estimates, self.reliabilities, self.unusual)
        remainder, estimates, reliabilities, unusual = (array[rows] for array in arrays)
        fd = take(self.fd, rows)
        return Measurements(fd, remainder, estimates, reliabilities, unusual, self.gauge)

    def residuals(self, means: Floats, covariance: Floats) -> Residuals:
        """Compare with the prior N(means, covariance) of u; ``means`` is (n, k) or (k,)."""
        precisions, shifts = np.empty_like(self.reliabilities), self._shifts(means)
        for rows, systems in self._systems(covariance):
            factors = np.linalg.inv(systems)
            np.matmul(factors, self.reliabilities[rows], out=precisions[rows])
            shifts[rows] = times(factors, shifts[rows])
        return Residuals(precisions, shifts)

    def best_guesses(self, means: Floats, covariance: Floats) -> Floats:
        """Return the posterior means of u, (n, k), in half the time of :meth:`posterior`."""
        pulls = self._shifts(means)
        for rows, systems in self._systems(covariance):
            pulls[rows] = np.linalg.solve(systems, pulls[rows, :, None])[..., 0]
        return means + pulls @ covariance

    def _shifts(self, means: Floats) -> Floats:
        return self.estimates - times(self.reliabilities, means)

    def _systems(self, covariance: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield reliability · (Σ + noise), which is always finite, for some rows at a time."""
        identity = np.eye(len(covariance))
        for rows in batches(len(self), identity.size):
            systems = np.tensordot(self.reliabilities[rows], covariance - identity, 1)
            systems += identity
            yield rows, systems

    def posterior(self, means: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return the means (n, k) and covariances (n, k, k) of u under such a prior."""
        precisions, pulls = self.residuals(means, covariance)
        return means + pulls @ covariance, covariance - covariance @ precisions @ covariance

    def coefficients(self, u: Floats) -> Floats:
        """Return the densities' coefficients, (n, n_basis), for these values of u."""
        return self.remainder + u @ self.directions


@dataclass(frozen=True, eq=False)
class Gauge:
    """A fitted smoother, and the directions in which histograms are measured with it."""

    smoother: Smoother | None
    #: The smoother's prior, widened. The first k entries of its z are u.
    prior: Prior | None
    directions: Floats  #: (k, n_basis)
    #: What a typical observation in the closed classes would tell of u, (k, k). It is a metric
    #: that weighs the axis as the data do, and leaves out the guessed shape of open classes.
    information: Floats
    #: The precision that the smoother's own prior has beyond the widened one, (k, k).
    stiffness: Floats | float = 0.0

    @classmethod
    def of_curves(cls, fd: FDataBasis, smoother: Smoother | None = None) -> Gauge:
        """Return the gauge that takes curves as they are."""
        return cls(smoother, None, np.empty((0, check_densities(fd).n_basis)), np.empty((0, 0)))

    @classmethod
    def of_histograms(cls, histograms: Histograms, smoother: LikelihoodSmoother) -> Gauge:
        """Choose the directions in which the histograms are most reliable."""
        n, p = len(histograms), smoother.basis_.n_basis
        rows = sample_rows(n, min(_N_PILOTS, _MAX_VALUES // p**2))
        pilots = histograms if len(rows) == n else histograms[rows]
        chunks = smoother._map_evidence(lambda chunk: (chunk.fits, chunk.information), pilots)
        fits, informations = map(np.concatenate, zip(*chunks, strict=True))

        basis = smoother.basis_
        x, splines = basis.rule.nodes, basis._clr(basis.rule.nodes)
        masses = softmax(basis._log_kernel(fits, x) + np.log(basis.rule.weights), axis=1).mean(0)
        waves = _waves(splines, masses)
        noise = 1 / max(np.mean(waves[0] @ informations @ waves[0]), 1)
        root = sum_root(smoother._prior.root, np.sqrt(_FLOOR * noise * np.sqrt(2 / n)) * waves.T)
        informations = root.T @ informations @ root
        reliability = np.linalg.solve(np.eye(p) + informations, informations).mean(axis=0)
        worth, axes = np.linalg.eigh(n * reliability)
        most = np.clip(np.sqrt(_MAX_VALUES / n), _MIN_DIRECTIONS, _MAX_DIRECTIONS)
        k, axes = int(np.clip(np.sum(worth > _LEAST_WORTH), 1, most)), axes[:, ::-1]
        prior = Prior(smoother._prior.mean, root @ axes)
        directions = prior.root[:, :k].T
        edges = np.concatenate([block.edges for block in pilots._blocks])
        t, edges = from_axis(x, basis.scale), edges[np.isfinite(edges)]
        seen = masses * np.where((edges.min() <= t) & (t <= edges.max()), 1, 1e-9)
        information = np.atleast_2d(np.cov(directions @ splines, aweights=seen, ddof=0))
        own = np.linalg.solve(prior.root, smoother._prior.root)[:k]
        stiffness = np.linalg.inv(own @ own.T * (1 - _SLACK) + _SLACK * np.eye(k)) - np.eye(k)
        return cls(smoother, prior, directions, information, stiffness)

    def coordinates(self, coefficients: Floats) -> Floats:
        """Return the u of coefficients (n, n_basis)."""
        z = coefficients if self.prior is None else self.prior.standardize(coefficients)
        return z[:, : len(self.directions)]

    def measure(self, data: Data, fits: FDataBasis | None = None) -> Measurements:
        """Measure histograms, whose ``fits`` save time if they are at hand, or curves."""
        if not isinstance(data, Histograms):
            return _as_exact(data, Gauge.of_curves(data, self.smoother))
        if self.smoother is None:
            raise ValueError(
                "The fit was on curves, so it has no smoother for Histograms. Fit it on "
                "Histograms, or smooth these with the smoother that made the curves."
            )
        if not isinstance(self.smoother, LikelihoodSmoother):
            return _as_exact(self.smoother.transform(data) if fits is None else fits, self)

        found = self._expand(data, None if fits is None else fits.coefficients)
        fd, unusual = self.smoother._curves(data, found.points), found.strains > 1
        if unusual.any():
            rows = np.flatnonzero(unusual)
            nearer = self._settle(data[rows], _Expansion(*(part[rows] for part in found)))
            found.modes[rows], found.reliabilities[rows] = nearer.modes, nearer.reliabilities
        estimates = self.coordinates(found.modes).copy()
        remainder = found.modes - estimates @ self.directions
        return Measurements(fd, remainder, estimates, found.reliabilities, unusual, self)

    def _settle(self, histograms: Histograms, best: _Expansion) -> _Expansion:
        """Move expansions from fits under a wider prior to the modes under this one.

        A likelihood that is expanded far out forgets why: its empty classes weigh nothing there.
        """
        lengths = np.ones((len(histograms), 1))
        for _ in range(_MAX_STEPS):
            if best.gaps.max() < 0.1:
                break
            trial = self._expand(histograms, best.points + lengths * (best.modes - best.points))
            better = trial.gaps < best.gaps
            for whole, part in zip(best, trial, strict=True):
                whole[better] = part[better]
            lengths = np.minimum(lengths * np.where(better, 2, 0.25)[:, None], 1)
        return best

    def _expand(self, histograms: Histograms, around: Floats | None) -> _Expansion:
        assert isinstance(self.smoother, LikelihoodSmoother)
        chunks = self.smoother._map_evidence(self._reduce, histograms, around, self._u_last)
        whole = [np.empty((len(histograms), *part.shape[1:])) for part in chunks[0][1]]
        while chunks:
            rows, parts = chunks.pop()
            for array, part in zip(whole, parts, strict=True):
                array[rows] = part
        return _Expansion(*whole)

    @property
    def _u_last(self) -> Prior:
        """The prior with z reversed. Then u has the last corner of a Cholesky factor to itself."""
        assert self.prior is not None
        return Prior(self.prior.mean, self.prior.root[:, ::-1].copy())

    def _reduce(self, evidence: Evidence) -> tuple[Ints, _Expansion]:
        """Return the posterior under the prior, with the remainder integrated out."""
        assert isinstance(self.smoother, LikelihoodSmoother)
        prior, k = self._u_last, len(self.directions)
        z, precisions = prior.standardize(evidence.fits), evidence.information
        diagonals(precisions)[:] += 1
        factors = factorize(precisions)
        reliabilities = np.eye(k) - covariances(factors[:, -k:, -k:])[:, ::-1, ::-1]

        to_own = np.linalg.solve(self.smoother._prior.root, prior.root)
        gradients, own_gradients = evidence.score - z, evidence.score - z @ to_own.T @ to_own
        steps = solve(factors, gradients)
        return evidence.rows, _Expansion(
            points=evidence.fits,
            modes=prior.coefficients(z + steps),
            reliabilities=reliabilities,
            gaps=np.vecdot(gradients, steps),
            strains=np.vecdot(own_gradients, solve(factors, own_gradients)),
        )


class _Expansion(NamedTuple):
    points: Floats  #: the coefficients around which the likelihoods were expanded
    modes: Floats  #: the coefficients that are then most probable under the gauge's prior
    reliabilities: Floats
    gaps: Floats  #: the squared distances between the two, in posterior standard deviations
    strains: Floats  #: the same under the smoother's prior: 0 for a fit that was made under it


def _waves(splines: Floats, masses: Floats) -> Floats:
    """Return the coefficients of ever shorter and fainter cosines of the mixture's cdf.

    They are orthogonal where the data are, and flat in the tails.
    """
    orders = np.arange(1, 3 * _N_WAVES)[:, None]
    cosines = np.sqrt(2) * np.cos(np.pi * orders * (np.cumsum(masses) - masses / 2))
    roots = np.sqrt(masses + 0.1 / len(masses))  # so that no spline is left undetermined
    design = np.vstack([splines, np.ones_like(masses)]) * roots
    coefficients = np.linalg.lstsq(design.T, (cosines * roots).T)[0][:-1].T
    return coefficients / np.sqrt(1 + (orders / _N_WAVES) ** 4)


def measure(data: Data, smoother: Smoother | None = None) -> Measurements:
    """Measure the input of an analysis. Least squares has no likelihood: its curves are exact."""
    check_smoother(smoother)
    if not isinstance(data, Histograms):
        return _as_exact(data, Gauge.of_curves(data))
    return measure_with(data, *fit_unless_fitted(data, smoother))


def measure_with(
    histograms: Histograms, smoother: Smoother, fits: FDataBasis | None = None
) -> Measurements:
    """Measure histograms with a fitted smoother, whose ``fits`` may be at hand."""
    if isinstance(smoother, LikelihoodSmoother):
        return Gauge.of_histograms(histograms, smoother).measure(histograms, fits)
    fd = smoother.transform(histograms) if fits is None else fits
    return _as_exact(fd, Gauge.of_curves(fd, smoother))


def _as_exact(fd: FDataBasis, gauge: Gauge) -> Measurements:
    n = fd.n_samples
    none_unusual = np.zeros(n, dtype=bool)
    return Measurements(
        fd, fd.coefficients, np.empty((n, 0)), np.empty((n, 0, 0)), none_unusual, gauge
    )


def batches(n: int, values_per_row: int) -> Iterator[slice]:
    """Cut n rows into slices whose arrays stay in the cache."""
    size = _VALUES_PER_BATCH // max(values_per_row, 1) + 1
    return (slice(start, start + size) for start in range(0, n, size))


def roots_of(covariances: Floats) -> Floats:
    """Return R with R Rᵀ equal to each covariance, which may be singular."""
    variances, axes = np.linalg.eigh(covariances)
    return axes * np.sqrt(variances.clip(0))[..., None, :]


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each matrix by its vector, or all by one."""
    if vectors.ndim == 1:
        return np.tensordot(matrices, vectors, 1)
    return np.einsum("...jk,...k->...j", matrices, vectors)
