"""A collection of densities with one common mean: what most analyses start from."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Interval, Ints, Mask, sample_rows
from ..histograms import Histograms
from ..smoothing import LikelihoodSmoother, Smoother
from ..space import check_densities, like, take, to_axis, to_densities
from ._measurements import Data, Measurements, measure, roots_of, times
from ._model import Model, fit_model, main_directions
from ._variation import Variation

#: The share of noise is reported in whole percent, for which a sample of so many serves.
_ROWS_FOR_NOISE = 1000
#: A small collection is drawn several times, so that chance does not set its fences.
_CURVES_DRAWN, _MAX_DRAWS = 10_000, 16
#: Relative to its peak, a log-density may end this much higher than that of any fit.
_HIGHER_END = 2.0
#: A histogram that is less reliable than this along a direction says little of it.
_SILENT = 0.02
#: To count as 4 standard deviations out, it must also lie 1.7 times as far as is usual.
_VISIBLE = (4 / 1.7) ** 2
#: This share of the histograms, and one more, may be outliers; among fewer, none can be spared.
_TRIMMED, _MIN_FOR_TRIMMING = 0.03, 15


@dataclass(frozen=True, eq=False)
class Collection:
    """Measurements and their model, which analyses can share in place of their input."""

    data: Measurements
    histograms: Histograms | None = None

    @classmethod
    def of(cls, X: Data | Collection, smoother: Smoother | None = None) -> Collection:
        """Measure the input of an analysis, unless that was done."""
        if isinstance(X, Collection):
            return X
        return cls(measure(X, smoother), X if isinstance(X, Histograms) else None)

    def take(self, rows: Ints) -> Collection:
        """Select rows, without their names."""
        if len(rows) == len(self.data):
            return self
        histograms = None if self.histograms is None else self.histograms[rows]
        return Collection(self.data.take(rows), histograms)

    @cached_property
    def counted(self) -> Interval:
        """The part of the axis whose shape counts can show: the domain, less open tails."""
        basis = check_densities(self.data.fd)
        lower, upper = basis.measure.domain
        if self.histograms is None:
            return lower, upper
        edges = to_axis(np.concatenate([b.edges for b in self.histograms._blocks]), basis.scale)
        finite = edges[np.isfinite(edges)].clip(lower, upper)
        if len(finite) == 0 or np.ptp(finite) == 0:
            return lower, upper
        # A lowest class such as "under 5" that was closed at 0 is no tail.
        from_zero = basis.scale == "linear" and lower == 0
        return (lower if from_zero else float(finite.min())), float(finite.max())

    @cached_property
    def model(self) -> Model:
        """The fit of a mean and a covariance, which a few odd histograms do not sway."""
        return fit_model(self.data, robust=True)

    @cached_property
    def curves(self) -> FDataBasis:
        """The best guess of each density under the model."""
        fd = self.data.fd
        if self.data.exact:
            return fd
        return like(fd, check_densities(fd), self._proper(self.model.expected), fd.sample_names)

    @property
    def odd(self) -> Mask:
        """Whether each histogram lies so far out that it lost most of its weight."""
        return self.model.variation.weights < 0.5

    @cached_property
    def remoteness(self) -> Floats:
        """How many standard deviations each histogram lies out in the directions that matter.

        Each is judged by the spread of histograms of its own size. Shrinkage would keep a
        small one inside any fence. A direction hardly counts if that spread is minor in it.
        """
        n, metric = len(self.data), self.data.gauge.information
        first = _remoteness(self.model.variation, metric)
        if n < _MIN_FOR_TRIMMING:
            return first
        # Outliers widen the spread that they are judged by, so it is found again without them.
        kept = np.ones(n)
        kept[np.argsort(-first)[: 1 + int(_TRIMMED * n)]] = 0
        return _remoteness(fit_model(self.data, weights=kept).variation, metric)

    @cached_property
    def draws(self) -> list[Floats]:
        """Seeded draws of all the true coefficients, which vary as the best guesses do not."""
        if self.data.exact:
            return [self.data.fd.coefficients]
        roots, rng = roots_of(self.model.uncertainties()), np.random.default_rng(0)
        n_draws = int(np.clip(_CURVES_DRAWN // len(roots), 1, _MAX_DRAWS))
        errors = (times(roots, rng.standard_normal(roots.shape[:2])) for _ in range(n_draws))
        return [
            self._proper(self.model.expected + error @ self.data.directions) for error in errors
        ]

    def _proper(self, coefficients: Floats) -> Floats:
        """Put the smoother's fit in place of a curve whose tail has turned upward.

        A normal error knows no bound, and a long tail multiplies it.
        """
        basis, fits = check_densities(self.data.fd), self.data.fd.coefficients

        def ends(rows: Floats) -> Floats:
            logs = basis._log_kernel(rows, basis.rule.breaks)
            return logs[:, [0, -1]] - logs.max(axis=1, keepdims=True)

        modest = ends(coefficients) <= ends(fits).max(axis=0) + _HIGHER_END
        falling = basis._tail_rates(coefficients) > 0
        return np.where((modest & falling).all(axis=1, keepdims=True), coefficients, fits)

    @cached_property
    def noise_share(self) -> float:
        """The part of the squared differences among the class shares that sampling explains."""
        if self.data.exact or self.histograms is None:
            return 0.0
        rows = sample_rows(len(self.data), _ROWS_FOR_NOISE)
        histograms, smoother = self.histograms[rows], self.data.gauge.smoother
        assert isinstance(smoother, LikelihoodSmoother)
        sizes, blocks = smoother._effective_sizes(histograms), histograms._blocks
        # Where the classes differ, only the fits can say what the mean shares are.
        all_edges = np.unique(np.concatenate([block.edges for block in blocks]))
        mean_cdf = to_densities(take(self.data.fd, rows[:: 1 + len(rows) // 200])).cdf(all_edges)
        noise = visible = 0.0
        for members, counts, edges in blocks:
            shares = counts / np.nansum(counts, axis=1, keepdims=True)
            if len(blocks) == 1:
                means = np.nansum(shares, axis=0) / np.isfinite(shares).sum(axis=0).clip(1)
            else:
                means = np.diff(mean_cdf[:, np.searchsorted(all_edges, edges)].mean(axis=0))
            size = sizes[members, None]
            own = shares * (1 - shares) / np.fmax(size - 1, 1)
            noise += np.nansum(np.where(size < 2, means * (1 - means), own))
            visible += np.nansum((shares - means) ** 2)
        noise *= 1 - 1 / len(rows)
        return float(noise / visible) if visible > noise else 1.0


def _remoteness(variation: Variation, metric: Floats) -> Floats:
    loadings, variances, minor = main_directions(variation, metric)
    loadings = loadings @ variation.working
    reliabilities = np.vecdot(loadings @ variation.residuals.precisions, loadings) / variances
    scores = variation.residuals.pulls @ loadings.T
    squares = scores**2 / variances / (reliabilities + _SILENT)
    # A spread that few histograms tell is unsure. This takes Student's t² to about a normal's.
    freedom = variation.weights @ reliabilities**2 / (reliabilities + _SILENT) ** 2
    squares = freedom * np.log1p(squares / freedom.clip(1e-12))
    # The spread of a histogram's measurement is the variance over the reliability.
    importance = variances / (variances + minor * reliabilities)
    expected = reliabilities / (reliabilities + _SILENT)
    improbable = np.vecdot(squares - expected, importance).clip(0)
    # An improbable detail, or the guess inside an open class, is not enough.
    visible = np.vecdot(scores, scores) / (reliabilities @ variances).clip(1e-300)
    return np.sqrt(np.minimum(improbable, _VISIBLE * visible))
