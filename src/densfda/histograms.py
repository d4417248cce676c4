"""The input type: a collection of histograms with their names and covariates."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._binning import bin_observations
from ._columns import check_aligned
from ._limits import MAX_CLASSES
from ._messages import DataWarning, class_label, listing, number
from ._observations import Observations
from ._typing import Floats, Interval, Ints, Mask

#: Counts stay counts if a few were imputed. Even measurements in halves are half fractions.
_MANY_FRACTIONS = 0.2
#: A row of this many whole numbers is no accident, whatever the other rows hold.
_TELLING_CELLS = 8


class Block(NamedTuple):
    """The histograms of a collection that have the same classes."""

    rows: Ints  #: their positions in the collection, (n,)
    counts: Floats  #: (n, classes)
    edges: Floats  #: (classes + 1,)


def row_order(blocks: list[Block]) -> Ints:
    """Return the index that puts rows, taken block by block, in the collection's order."""
    return np.argsort(np.concatenate([block.rows for block in blocks]))


def by_row(blocks: list[Block]) -> tuple[list[Floats], list[Floats]]:
    """Return the counts and the edges of each histogram, in the collection's order."""
    counts = [row for block in blocks for row in block.counts]
    edges = [block.edges for block in blocks for _ in block.rows]
    order = row_order(blocks)
    return [counts[i] for i in order], [edges[i] for i in order]


class Histograms:
    """Many distributions of one variable, each given by counts in classes.

    Parameters
    ----------
    counts : array of shape (n, classes), or a list of n arrays
        Counts, or other amounts such as shares or grams. Whole numbers are taken as
        counts, even with a few fractions among them; otherwise only the proportions in a
        row matter.
    edges : array of shape (classes + 1,), or a list of n arrays
        Increasing class limits. The first may be ``-inf`` and the last ``inf``.
    names : sequence of str, optional
        By default the index of ``counts`` if that is a DataFrame, else row numbers.
    covariates : DataFrame or dict of columns, optional
        A row for each histogram, in the same order.
    sample_sizes : float or array of shape (n,), optional
        The number of observations behind each histogram, where it is not the total.
        NaN says that it is unknown, as for percentages rounded to whole numbers.
    means : array of shape (n,), optional
        The published mean of each histogram, or NaN where it is unknown. The likelihood
        smoother's fit has that mean.
    suppressed : bool, default=False
        Whether NaN marks a suppressed cell, whose count is unknown. Otherwise NaN is
        an error.
    label : str, optional
        The variable and its unit, for the axes of figures.
    notes : sequence of str, optional
        What was assumed or set aside on the way from the source.

    Attributes
    ----------
    counts, edges : arrays, or lists of arrays where the classes differ
    names : list of str
    covariates : DataFrame indexed by name
    sample_sizes : array of shape (n,), NaN where unknown
    means : array of shape (n,), NaN where unknown, or None
    label : str or None
    notes : tuple of str

    Examples
    --------
    >>> h = Histograms([[4, 18, 3], [9, 25, 1]], [0, 10, 20, 50], names=["a", "b"])
    >>> h
    Histograms: 2 in 3 classes from 0 to 50
    >>> h[["b"]].counts
    array([[ 9., 25.,  1.]])
    """

    # Defaults, also for pickles that were written without these.
    means: Floats | None = None
    _observations: Observations | None = None

    def __init__(
        self,
        counts: ArrayLike | Sequence[ArrayLike],
        edges: ArrayLike | Sequence[ArrayLike],
        names: Iterable[object] | None = None,
        covariates: pd.DataFrame | dict[str, Any] | None = None,
        *,
        sample_sizes: ArrayLike | None = None,
        means: ArrayLike | None = None,
        suppressed: bool = False,
        label: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        if names is None and isinstance(counts, pd.DataFrame):
            names = counts.index
        self._names = None if names is None else tuple(map(str, names))
        self._blocks = _as_blocks(counts, edges)
        self._check_length("names", self._names)
        check_aligned(sample_sizes, self._names, "sample_sizes")
        self._covariates = None if covariates is None else pd.DataFrame(covariates)
        self._check_length("covariates", self._covariates)
        check_aligned(self._covariates, self._names, "covariates")
        totals = np.empty(len(self))
        for block in self._blocks:
            totals[block.rows] = self._checked_totals(block, suppressed)
        self.sample_sizes = self._checked_sizes(sample_sizes, totals)
        if means is not None:
            check_aligned(means, self._names, "means")
            self.means = self._checked_means(means)
        self.label = label
        self.notes = tuple(notes)

    @classmethod
    def from_samples(
        cls,
        values: ArrayLike,
        by: ArrayLike,
        bins: str | int | ArrayLike = "sturges",
        weights: ArrayLike | None = None,
        domain_range: Interval | None = None,
        *,
        trim: float | Interval | None = None,
    ) -> Histograms:
        """Count raw observations by group, in classes common to all groups.

        Observations left out by ``domain_range``, ``trim`` or ``bins`` are counted in
        ``notes`` and in a :class:`DataWarning`.

        Parameters
        ----------
        values, by : arrays of shape (observations,)
            Each observation and its group. Groups come out sorted.
        bins : str, int or array of edges
            A rule of :func:`numpy.histogram_bin_edges`, which is applied to each group
            and averaged, or the number of equal classes, or their edges. With the default,
            the classes only serve figures and least squares, and the likelihood smoother
            fits the observations themselves.
        weights : array of shape (observations,), optional
            Survey weights. A group's sample size is then Kish's, (Σw)² / Σw².
        domain_range : (float, float), optional
            The range that the classes cover; by default that of the values.
        trim : float or (float, float), optional
            Keep values up to this quantile of all values, or between these two.

        Examples
        --------
        >>> Histograms.from_samples([1, 2, 2, 5, 7, 9], list("aaabbb"), bins=2).counts
        array([[3., 0.],
               [0., 3.]])
        """
        binned = bin_observations(values, by, bins, weights, domain_range, trim)
        for note in binned.notes:
            warnings.warn(note, DataWarning, stacklevel=2)
        label = getattr(values, "name", None)
        histograms = cls(
            binned.counts,
            binned.edges,
            binned.names,
            sample_sizes=binned.sample_sizes,
            label=None if label is None else str(label),
            notes=binned.notes,
        )
        histograms._observations = binned.observations
        return histograms

    @property
    def counts(self) -> Floats | list[Floats]:
        """The counts, with NaN in suppressed cells."""
        return self._blocks[0].counts if len(self._blocks) == 1 else self._by_row[0]

    @property
    def edges(self) -> Floats | list[Floats]:
        """The class limits."""
        return self._blocks[0].edges if len(self._blocks) == 1 else self._by_row[1]

    @cached_property
    def names(self) -> list[str]:
        """The name of each histogram."""
        return list(self._names or map(str, range(len(self))))

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """What else is known of each histogram."""
        if self._covariates is None:
            return pd.DataFrame(index=self.names)
        return self._covariates.set_axis(self.names)

    @property
    def shape(self) -> tuple[int]:
        """The length, by which scikit-learn knows that it can index rows."""
        return (len(self),)

    def __len__(self) -> int:
        return sum(len(block.rows) for block in self._blocks)

    def __iter__(self) -> Iterator[Histograms]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> Histograms:
        """Select histograms by position, slice, mask or name."""
        rows = self._positions(key)
        subset = copy.copy(self)
        for cached in ("names", "covariates", "_by_row"):
            vars(subset).pop(cached, None)
        if len(self._blocks) == 1:
            _, counts, edges = self._blocks[0]
            subset._blocks = [_frozen_block(np.arange(len(rows)), counts[rows], edges)]
        else:
            subset._blocks = _as_blocks(*([x[i] for i in rows] for x in self._by_row))
        subset._names = tuple(self._name(row) for row in rows.tolist())
        if self._covariates is not None:
            subset._covariates = self._covariates.iloc[rows]
        subset.sample_sizes = self.sample_sizes[rows]
        if self.means is not None:
            subset.means = self.means[rows]
        if self._observations is not None:
            subset._observations = self._observations.take(rows)
        return subset

    def __repr__(self) -> str:
        sizes = sorted({len(block.edges) - 1 for block in self._blocks})
        classes = f"{sizes[0]}" if len(sizes) == 1 else f"{sizes[0]} to {sizes[-1]}"
        lower = number(min(block.edges[0] for block in self._blocks))
        upper = number(max(block.edges[-1] for block in self._blocks))
        title = f"Histograms: {len(self):,} in {classes} classes from {lower} to {upper}"
        if self._covariates is not None and len(self._covariates.columns):
            title += f", with {listing(list(self._covariates.columns))}"
        return "\n- ".join([title, *self.notes])

    @cached_property
    def _by_row(self) -> tuple[list[Floats], list[Floats]]:
        return by_row(self._blocks)

    def _name(self, row: int) -> str:
        return str(row) if self._names is None else self._names[row]

    def _positions(self, key: Any) -> Ints:
        if isinstance(key, tuple) and key[1:] == (Ellipsis,):  # as scikit-learn asks
            key = key[0]
        if isinstance(key, tuple):
            raise ValueError("Histograms take one index, for rows. For cells, index .counts.")
        if not isinstance(key, slice):
            key = np.atleast_1d(key)
            if key.size == 0:
                key = slice(0)
            elif key.dtype.kind in "OUT":
                positions = pd.Series(np.arange(len(self)), index=self.names)
                key = positions.loc[key].to_numpy()
        rows = np.arange(len(self))[key]
        if len(rows) == 0:
            raise ValueError("The selection holds no histogram.")
        return rows

    def _check_length(self, argument: str, value: Any) -> None:
        if value is not None and len(value) != len(self):
            raise ValueError(f"{argument} has {len(value)} entries for {len(self)} histograms.")

    def _checked_totals(self, block: Block, suppressed: bool) -> Floats:
        rows, counts, edges = block
        if not (counts.min() >= 0 and counts.max() < np.inf):
            bad = (counts < 0) | np.isinf(counts) | (np.isnan(counts) & (not suppressed))
            if bad.any():
                row, column = np.argwhere(bad)[0]
                raise ValueError(
                    f"Histogram {self._name(rows[row])!r}, class "
                    f"{class_label(*edges[column : column + 2])}: "
                    f"{_fault(counts[row, column])}"
                )
            counts = np.nan_to_num(counts)
        totals = counts @ np.ones(counts.shape[1])
        if not totals.all():
            empty = [self._name(row) for row in rows[totals == 0]]
            raise ValueError(f"An empty histogram has no density. Leave out {listing(empty)}.")
        return totals

    def _are_counts(self) -> Mask:
        """Tell for each row whether its total is a number of observations."""
        fractions, filled = np.empty((2, len(self)), dtype=int)
        for rows, counts, _ in self._blocks:
            fractions[rows] = np.count_nonzero(counts > np.floor(counts), axis=1)
            filled[rows] = np.count_nonzero(counts > 0, axis=1)
        if fractions.sum() >= _MANY_FRACTIONS * filled.sum():
            return (fractions == 0) & (filled >= _TELLING_CELLS)
        if fractions.any():
            warnings.warn(
                f"{fractions.sum():,} of the values are not whole numbers. The others are, so "
                f"the totals are taken as sample sizes. If they are not, give sample_sizes.",
                DataWarning,
                stacklevel=4,
            )
        # A row of shares among rows of counts is still no count.
        return (fractions < filled / 2) | (filled < _TELLING_CELLS)

    def _checked_sizes(self, given: ArrayLike | None, totals: Floats) -> Floats:
        if given is None:
            return np.where(self._are_counts(), totals, np.nan)
        sizes = _as_floats("sample_sizes", given)
        if sizes.ndim == 0:
            sizes = np.full(len(self), sizes)
        self._check_length("sample_sizes", sizes)
        if sizes.ndim > 1 or (sizes <= 0).any() or np.isinf(sizes).any():
            raise ValueError("sample_sizes must be positive numbers, or NaN if unknown.")
        return sizes

    def _checked_means(self, given: ArrayLike) -> Floats:
        means = np.atleast_1d(_as_floats("means", given))
        self._check_length("means", means)
        if means.ndim > 1 or np.isinf(means).any():
            raise ValueError("means must hold a finite number for each histogram, or NaN.")
        for rows, counts, edges in self._blocks:
            least, most = _range_of_means(counts, edges)
            for i in np.flatnonzero((means[rows] <= least) | (means[rows] >= most))[:1]:
                raise ValueError(
                    f"Histogram {self._name(rows[i])!r} cannot have the mean "
                    f"{number(means[rows[i]])}: its classes allow only means between "
                    f"{least[i]:.6g} and {most[i]:.6g}. Check the unit, or enter NaN."
                )
        return means


def _range_of_means(counts: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Return the means with all values at their classes' lower edges, and at the upper ones."""
    shares = counts / np.nansum(counts, axis=1, keepdims=True)
    least = np.sum(shares * np.where(shares > 0, edges[:-1], 0), axis=1)
    most = np.sum(shares * np.where(shares > 0, edges[1:], 0), axis=1)
    # A suppressed cell could hold any share.
    return np.where(np.isnan(least), edges[0], least), np.where(np.isnan(most), edges[-1], most)


def _fault(count: float) -> str:
    if np.isnan(count):
        return (
            "the count is missing (NaN). Enter 0 if the class is empty, or pass "
            "suppressed=True if its count is unknown."
        )
    kind = "negative" if count < 0 else "infinite"
    return f"the count {number(count)} is {kind}. Counts are finite and at least 0."


def _as_floats(argument: str, values: Any) -> Floats:
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must be a table of numbers: {error}") from None


def _as_blocks(counts: Any, edges: Any) -> list[Block]:
    """Group the histograms by their classes."""
    if not np.iterable(edges) or not np.iterable(next(iter(edges), None)):
        table = np.atleast_2d(_as_floats("counts", counts))
        return [_frozen_block(np.arange(len(table)), table, _as_floats("edges", edges))]

    edges = list(edges)
    counts = list(counts.to_numpy() if isinstance(counts, pd.DataFrame) else counts)
    if len(counts) != len(edges):
        raise ValueError(f"There are {len(counts)} rows of counts but {len(edges)} rows of edges.")
    members: dict[tuple[float, ...], list[int]] = {}
    for row, limits in enumerate(edges):
        members.setdefault(tuple(limits), []).append(row)
    return [
        _frozen_block(
            np.array(rows),
            _as_floats("counts", [counts[row] for row in rows]),
            _as_floats("edges", limits),
        )
        for limits, rows in members.items()
    ]


def _frozen_block(rows: Ints, counts: Floats, edges: Floats) -> Block:
    """Check shapes and edges, and make the arrays read-only so the checks hold."""
    if counts.ndim != 2 or counts.size == 0:
        raise ValueError(
            f"counts must have a row for each histogram and a column for each class, "
            f"but its shape is {counts.shape}."
        )
    n_classes = counts.shape[1]
    if n_classes > MAX_CLASSES:
        raise ValueError(
            f"{n_classes:,} classes are more than the limit of {MAX_CLASSES:,}. "
            f"Merge neighbouring classes."
        )
    if edges.shape != (n_classes + 1,):
        raise ValueError(f"{n_classes} classes need {n_classes + 1} edges, not {edges.size}.")
    unsorted = np.flatnonzero(~(edges[:-1] < edges[1:]))
    if unsorted.size:
        first, second = edges[unsorted[0] : unsorted[0] + 2]
        raise ValueError(
            f"edges must be sorted and strictly increasing, but {number(first)} is "
            f"followed by {number(second)}."
        )
    counts.flags.writeable = edges.flags.writeable = False
    return Block(rows, counts, edges)
