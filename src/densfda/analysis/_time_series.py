"""Scores along time: a constant, white noise, and a process whose kind the data choose.

A process is given by its semivariogram, γ(lag) = ½ E (change over the lag)². Lags count
typical steps of the series. The constant is integrated out under a flat prior, and the overall
scale under Jeffreys's, so that only the kind and the strength of the process remain. Forecasts
average over a grid of both.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.special import logsumexp, softmax

from .._utils import Floats, Ints, record
from ..model import Scores, excess_variance, weighted_means

#: The prior odds of white noise, the Ornstein–Uhlenbeck process, the random walk, a linear trend,
#: and local linear trends with a long and a short memory. From back-tests on life tables and
#: births, in which a short memory mistook passing irregularities for turning points.
_ODDS = {
    "steady": 1.0,
    "reverting": 0.05,
    "wandering": 0.02,
    "linear": 0.02,
    "trending": 0.05,
    "turning": 5e-5,
}
#: For the local linear trends: the steps that a slope lasts, and the variances of the level's
#: own steps, in variances of the slope. From the same back-tests.
_SLOPES = {"trending": (30.0, (0.25, 1.25)), "turning": (4.0, (0.03, 1.0))}
#: Their likelihoods are tempered by this power, since the most likely process follows the last
#: few steps too closely. From the same back-tests.
_TEMPERING = 0.25
_N_STRENGTHS = 20
#: The work is cubic in the times. So many of the latest stay apart, and the earlier ones are
#: averaged in as many runs.
_N_RECENT = 120


@record
class Process(NamedTuple):
    """A stochastic process, which is called for its semivariogram."""

    kind: str
    memory: float = np.inf  #: the correlation time of the level, or of the slope of a trend
    walk: float = 0.0  #: the variance of a random walk that is added to a trend

    def __call__(self, lags: Floats) -> Floats:
        """Return half the expected squared change over each lag."""
        z = lags / self.memory
        if self.kind == "wandering":
            return lags / 2
        if self.kind == "linear":
            return lags**2 / 2
        if self.kind == "reverting":
            return -np.expm1(-z)
        # The integral of a slope that has Matérn's covariance of order 3/2.
        return self.walk * lags / 2 + self.memory**2 * (3 * z + (3 + z) * np.expm1(-z))


def _processes(span: float) -> list[Process]:
    """Return the candidates for a series of so many steps. Long ones also try longer memories."""
    processes = [Process("wandering"), Process("linear")]
    processes += [Process("reverting", memory) for memory in _memories(1, span / 6)]
    for kind, (shortest, walks) in _SLOPES.items():
        for memory in _memories(shortest, span * shortest / _SLOPES["trending"][0]):
            processes += [Process(kind, memory, walk) for walk in walks]
    return processes


def _memories(shortest: float, longest: float) -> Floats:
    """Return up to three lengths of memory, no closer than about a factor of four."""
    octaves = np.log2(max(longest / shortest, 1))
    return shortest * 2 ** np.linspace(0, octaves, min(1 + int(octaves / 2), 3))


@record
class ScoreBlock(NamedTuple):
    """Scores whose white noise varies alike from time to time, and so share their algebra."""

    columns: Ints
    steps: Floats  #: (n,)
    values: Floats  #: (n, len(columns))
    white: Floats  #: relative variances, (n,)
    floors: Floats  #: the scale of each score's white noise if it were all from sampling


class _ProcessFit:
    """One process at every strength, of which the first is 0, fitted to a block of scores."""

    def __init__(self, block: ScoreBlock, semivariogram: Process) -> None:
        self.block, self.semivariogram = block, semivariogram
        self.between = semivariogram(np.abs(block.steps[:, None] - block.steps))
        # Contrasts that are blind to the constant, and uncorrelated at any strength.
        roots = block.white**-0.5
        contrasts = null_space(roots[None]).T * roots
        gains, axes = np.linalg.eigh(-contrasts @ self.between @ contrasts.T)
        self.signal = gains > 1e-13 * gains[-1]
        gains = np.where(self.signal, gains, 0)
        self.contrasts = axes.T @ contrasts
        self.data = self.contrasts @ block.values
        # From a process that hardly shows anywhere to one that dominates the white noise.
        strongest = 100 / max(np.median(gains), 1e-11 * gains[-1])
        self.strengths = np.append(0, np.geomspace(0.3 / gains[-1], strongest, _N_STRENGTHS))
        self.precisions = 1 / (1 + self.strengths[:, None] * gains)
        self.squares = self.precisions @ self.data**2
        # Sampling noise can persist, as in a panel. Without the floor it would pass for a trend.
        self.scales = np.maximum(self.squares / len(gains), block.floors) + np.finfo(float).tiny

    @property
    def log_likelihoods(self) -> Floats:
        """For each strength and score, up to a constant of the score."""
        log_determinants = -np.log(self.precisions).sum(axis=1, keepdims=True)
        misfits = len(self.data) * np.log(self.scales) + self.squares / self.scales
        return -(log_determinants + misfits) / 2

    def predict(self, steps: Floats) -> tuple[Floats, Floats]:
        """Return means and variances without white noise, (strengths, len(steps), scores)."""
        precision = np.sum(1 / self.block.white)
        shares = 1 / self.block.white / precision
        to_new = self.semivariogram(np.abs(steps[:, None] - self.block.steps))
        # How the departure from the weighted mean varies, and covaries with the contrasts.
        own = 2 * to_new @ shares - shares @ self.between @ shares
        shared = (shares @ self.between - to_new) @ self.contrasts.T * self.signal
        gains = self.strengths[:, None] * self.precisions
        means = shares @ self.block.values + shared @ (gains[..., None] * self.data)
        unexplained = self.strengths[:, None] * (own - gains @ shared.T**2).clip(0)
        return means, (unexplained + 1 / precision)[..., None] * self.scales[:, None]


@record
@dataclass(frozen=True, eq=False)
class Series:
    """Scores at distinct times, with the probability of each way in which they may move."""

    kind: str  #: the most probable
    blocks: list[ScoreBlock]
    processes: list[Process]
    weights: Floats  #: of the forecasts, (processes, strengths, m)
    probabilities: Floats  #: the same without tempering, which would overstate the variances
    nuggets: Floats  #: the variance of the true scores about their process, (m,)

    @classmethod
    def fit(cls, steps: Floats, scores: Scores) -> Series:
        """Weigh the processes, for scores at increasing ``steps``."""
        white = scores.noise + _local_variance(steps, scores)
        relative = white / white.min(axis=0)
        floors = np.average(scores.noise / relative, axis=0, weights=relative**-2.0)
        blocks = list(_blocks(steps, scores.values, relative, floors))
        processes = _processes(steps[-1] - steps[0])
        kinds = [process.kind for process in processes]
        logs, scales = np.empty((2, len(processes), _N_STRENGTHS + 1, len(scores.variances)))
        for block in blocks:
            for row, process in enumerate(processes):
                fit = _ProcessFit(block, process)
                logs[row][:, block.columns] = fit.log_likelihoods
                scales[row][:, block.columns] = fit.scales

        kind, weights, probabilities = _weigh(logs, np.array(kinds), scores.variances)
        # Of the white noise that the fits found, what sampling does not explain is real.
        excess = np.sum(probabilities * scales, axis=(0, 1)) * relative - scores.noise
        nuggets = np.average(excess, axis=0, weights=relative**-2.0).clip(0)
        return cls(kind, blocks, processes, weights, probabilities, nuggets)

    def predict(self, steps: Floats) -> tuple[Floats, Floats]:
        """Return the means and variances of the true scores, each (len(steps), m)."""
        means, expected, squares = np.zeros((3, len(steps), len(self.nuggets)))
        for row, process in enumerate(self.processes):
            for block in self.blocks if self.weights[row].max(initial=0) > 1e-9 else []:
                centres, variances = _ProcessFit(block, process).predict(steps)
                own = np.s_[:, block.columns]
                weights, probabilities = self.weights[row][own], self.probabilities[row][own]
                means[own] += np.sum(weights[:, None] * centres, axis=0)
                expected[own] += np.sum(probabilities[:, None] * centres, axis=0)
                squares[own] += np.sum(probabilities[:, None] * (centres**2 + variances), axis=0)
        return means, (squares - expected**2).clip(0) + (means - expected) ** 2 + self.nuggets


def _weigh(logs: Floats, kinds: NDArray[np.str_], variances: Floats) -> tuple[str, Floats, Floats]:
    """Turn log-likelihoods into the likeliest kind, tempered weights and probabilities.

    All scores share the kind, and their marginal likelihoods are weighted by their standard
    deviations. Otherwise the many small ones, which carry little but the irregularities of single
    years, would outweigh a plain trend.
    """
    influence = np.sqrt(variances / variances.max(initial=0))
    logs = logs - logs[:, :1]
    log_posteriors, within = np.log(list(_ODDS.values())), np.zeros((len(_ODDS), 2, *logs.shape))
    within[0, :, 0, 0] = 1  # a steady series is any process at strength 0
    for row, kind in enumerate(list(_ODDS)[1:], start=1):
        own = logs[kinds == kind]
        candidates = np.concatenate(own)
        log_posteriors[row] += (logsumexp(candidates, axis=0) - np.log(len(candidates))) @ influence
        for column, power in enumerate([_TEMPERING if kind in _SLOPES else 1, 1]):
            within[row, column, kinds == kind] = softmax(power * own, axis=(0, 1))
    weights, probabilities = np.tensordot(softmax(log_posteriors), within, 1)
    return list(_ODDS)[log_posteriors.argmax()], weights, probabilities


def _local_variance(steps: Floats, scores: Scores) -> Floats:
    """Return how much the true scores vary about the line through their two neighbours."""
    after = ((steps[1:-1] - steps[:-2]) / (steps[2:] - steps[:-2]))[:, None]
    before, values, noise = 1 - after, scores.values, scores.noise
    gaps = values[1:-1] - before * values[:-2] - after * values[2:]
    gap_noise = noise[1:-1] + before**2 * noise[:-2] + after**2 * noise[2:]
    norms = 1 + before**2 + after**2
    return excess_variance(gaps**2 / norms, gap_noise / norms, scores.variances)


def _blocks(steps: Floats, values: Floats, white: Floats, floors: Floats) -> Iterator[ScoreBlock]:
    n_early = max(len(steps) - _N_RECENT, 0)
    n_runs = min(n_early, _N_RECENT)
    runs = np.arange(len(steps)) - n_early + n_runs
    runs[:n_early] = np.arange(n_early) * n_runs // max(n_early, 1)
    members: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(white.T):
        members.setdefault(pattern.tobytes(), []).append(column)
    for columns in members.values():
        table = np.column_stack([steps, values[:, columns]])
        means, variances = weighted_means(table, white[:, columns[:1]], runs)
        yield ScoreBlock(
            np.array(columns), means[:, 0], means[:, 1:], variances[:, 0], floors[columns]
        )
