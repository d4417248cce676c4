"""Seeded resampling and percentile intervals."""

from collections.abc import Callable
from functools import partial
from numbers import Integral

import numpy as np

from ._limits import MAX_RESAMPLES
from ._parallel import parallel_map
from ._typing import Floats, Ints, Seed

_DRAWS_PER_TASK = 100
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def resample(
    draw: Callable[[np.random.Generator], Floats],
    n_resamples: int,
    random_state: Seed,
    n_jobs: int | None,
) -> Floats:
    """Stack the results of ``draw``, which do not depend on ``n_jobs``.

    Some of joblib's back ends pickle ``draw``, so it must be no lambda or closure.
    """
    if not isinstance(n_resamples, Integral) or n_resamples < 1:
        raise ValueError(f"n_resamples must be a positive integer, not {n_resamples!r}.")
    if n_resamples > MAX_RESAMPLES:
        raise ValueError(
            f"n_resamples={n_resamples:,} is more than the limit of {MAX_RESAMPLES:,}. A few "
            f"thousand are enough for an interval, and 9,999 for a p-value down to 0.0001."
        )
    entropy = int(generator(random_state).integers(2**63))
    task = partial(_draws, draw, n_resamples, entropy)
    starts = range(0, n_resamples, _DRAWS_PER_TASK)
    return np.concatenate(parallel_map(task, starts, n_jobs, "Resampling"))


def _draws(
    draw: Callable[[np.random.Generator], Floats], n_resamples: int, entropy: int, start: int
) -> Floats:
    rng = np.random.default_rng([entropy, start])
    return np.array([draw(rng) for _ in range(min(_DRAWS_PER_TASK, n_resamples - start))])


def generator(random_state: Seed) -> np.random.Generator:
    """Return a generator for any of the seeds that NumPy and scikit-learn accept."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31 - 1))
    return np.random.default_rng(random_state)


def sample_rows(n: int, most: int) -> Ints:
    """Return all of n rows, or a seeded sample if they are too many."""
    if n <= most:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, most, replace=False))


def canonical_order(values: Floats) -> Ints:
    """Return an order of the rows of a table that depends only on their values.

    The rows are ranked by their columns in turn, and the ranks are visited in the golden-ratio
    sequence. So each first part of the order is a nearly systematic sample.
    """
    # Rounding keeps the last digits, which change with the unit, from deciding between ties.
    scales = np.abs(values).max(axis=0).clip(np.finfo(float).tiny)
    ranked = np.lexsort((values / scales).round(9).T[::-1])
    return ranked[np.argsort(np.arange(1, len(values) + 1) * _GOLDEN_RATIO % 1)]


def check_confidence(confidence: float) -> float:
    """Return ``confidence`` if it is a probability."""
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}.")
    return confidence


def percentile_interval(draws: Floats, confidence: float) -> Floats:
    """Return the lower and upper limits over the first axis, stacked."""
    tail = (1 - check_confidence(confidence)) / 2
    return np.quantile(draws, [tail, 1 - tail], axis=0)
