"""The input type: a collection of histograms with their names and covariates."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils import DataWarning, Floats, Interval, Ints, as_pandas, check_aligned, listing, number
from ._binning import bin_observations
from ._blocks import (
    Block,
    Stack,
    are_counts,
    as_blocks,
    as_floats,
    as_stacks,
    by_row,
    check_means,
    checked_totals,
    places,
    read_only,
    take,
    time_kind,
)
from ._class_values import as_class_values, check_totals, sizes_from_margins, trimmed
from ._excerpts import Excerpt
from ._named_rows import NamedRows
from ._observations import Observations
from ._tabulating import as_html, bar_charts, long_frame, wide_frame

_ROWS_SHOWN = 10  #: in a notebook


class Histograms(NamedRows):
    """Many distributions of one variable, each given by counts in classes.

    Parameters
    ----------
    counts : array of shape (n, classes), or a list of n arrays
        Counts, or other amounts such as shares or grams. Whole numbers are taken as
        counts, even with a few fractions among them; otherwise only the proportions in a
        row matter.
    edges : array of shape (classes + 1,), or a list of n arrays
        Increasing class limits. The first may be ``-inf`` and the last ``inf``. An edge that
        comes twice, as in ``[0, 0, 10, 20]``, makes a class that is a point mass.
    names : sequence of str, optional
        By default the index of ``counts`` if that is a DataFrame, else row numbers.
    covariates : DataFrame or dict of columns, optional
        A row for each histogram, in the same order. Tables of polars and Arrow work too.
    sample_sizes : float or array of shape (n,), optional
        The number of observations behind each histogram, where it is not the total.
        NaN says that it is unknown, as for percentages rounded to whole numbers.
    means : array of shape (n,), optional
        The published mean of each histogram, or NaN where it is unknown. The likelihood
        smoother's fit has that mean.
    totals : array shaped like ``counts``, optional
        The sum of the values in each class, or NaN where it is unknown.
    margins : array shaped like ``counts``, optional
        The 90% margins of error of the counts, or NaN. They give the effective sample sizes,
        where ``sample_sizes`` does not.
    period : float, optional
        The length of a circular axis, such as 360 or 24. The classes go once around it, and
        one may wrap, as in ``[345, 15, 45, ..., 345]``.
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
    totals, margins : like ``counts``, or None
    names : list of str
    covariates : DataFrame indexed by name
        Names and covariates may be edited or replaced, and subsets keep the changes.
    sample_sizes : array of shape (n,), NaN where unknown
    means : array of shape (n,), NaN where unknown, or None
    period : float or None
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
    period: float | None = None
    _totals: Floats | None = None
    _margins: Floats | None = None
    _observations: Observations | None = None
    _excerpt: Excerpt | None = None  #: of the file that the histograms were read from

    def __init__(
        self,
        counts: ArrayLike | Sequence[ArrayLike],
        edges: ArrayLike | Sequence[ArrayLike],
        names: Iterable[object] | None = None,
        covariates: pd.DataFrame | dict[str, Any] | None = None,
        *,
        sample_sizes: ArrayLike | None = None,
        means: ArrayLike | None = None,
        totals: ArrayLike | Sequence[ArrayLike] | None = None,
        margins: ArrayLike | Sequence[ArrayLike] | None = None,
        period: float | None = None,
        suppressed: bool = False,
        label: str | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        if names is None and isinstance(counts, pd.DataFrame):
            names = counts.index
        if period is not None:
            self.period = _checked_period(period, has_sums=means is not None or totals is not None)
        stacks = as_stacks(as_pandas(counts), edges, self.period)
        self._blocks = as_blocks(stacks)
        if period is not None and len({block.edges[0] for block in self._blocks}) > 1:
            raise ValueError("On a circle, the classes of all histograms must start at one edge.")
        sums = self.sample_sizes = np.empty(sum(len(stack.rows) for stack in stacks))
        if names is not None:
            self.names = names
        if covariates is not None:
            self.covariates = covariates
        for stack in stacks:
            sums[stack.rows] = checked_totals(stack, suppressed, self._name)
        if sample_sizes is None:
            self.sample_sizes = np.where(are_counts(stacks), sums, np.nan)
        else:
            self.sample_sizes = self._checked_sizes(sample_sizes)
        if means is not None:
            self.means = self._checked_means(means)
            for stack in stacks:
                check_means(stack, self.means, self._name)
        if totals is not None:
            check_aligned(totals, self._names, "totals")
            self._totals = as_class_values("totals", totals, stacks)
            for stack in stacks:
                check_totals(stack, self._totals, self.means, self._name)
        if margins is not None:
            self._take_margins(margins, stacks, sizes_are_given=sample_sizes is not None)
        self.label = _in_seconds(label) if time_kind(edges) else label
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
            Each observation and its group. Groups come out sorted. Masked observations
            are left out, and two Series must have the same index. Durations become seconds,
            as the label then says. Dates are refused.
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
        label = None if label in (None, "") else str(label)
        histograms = cls(
            binned.counts,
            binned.edges,
            binned.names,
            sample_sizes=binned.sample_sizes,
            label=_in_seconds(label) if time_kind(values) else label,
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

    @property
    def totals(self) -> Floats | list[Floats] | None:
        """The sum of the values in each class, with NaN where it is unknown."""
        return trimmed(self._totals, self._blocks)

    @property
    def margins(self) -> Floats | list[Floats] | None:
        """The 90% margins of error of the counts, with NaN where they are unknown."""
        return trimmed(self._margins, self._blocks)

    def to_frame(self, layout: str | None = None) -> pd.DataFrame:
        """Return the names, covariates and counts as a table that the reader reads back.

        Totals and margins follow the counts, as ``total`` and ``margin of error``. Since they
        may be unknown in some classes, the ``mean`` and the ``sample size`` come with them.

        Parameters
        ----------
        layout : {"rows", "long"}, optional
            A row for each histogram, indexed by name, with a column for each class; or a
            row for each class of each, with the columns ``name``, ``lower``, ``upper`` and
            ``count``. The default is "rows", unless the histograms' classes differ.

        Examples
        --------
        >>> Histograms([[4, 18]], [0, 10, 20], names=["a"]).to_frame("long")
          name  lower  upper  count
        0    a    0.0   10.0    4.0
        1    a   10.0   20.0   18.0
        """
        shared, covariates, beside = len(self._blocks) == 1, self.covariates, {}
        for name, by_class, summary, values in (
            ("total", self.totals, "mean", self.means),
            ("margin of error", self.margins, "sample size", self.sample_sizes),
        ):
            if by_class is not None and not np.isnan(np.concatenate(by_class)).all():
                beside[name] = by_class
            if by_class is not None and values is not None:
                covariates = covariates.rename(columns={summary: f"{summary} (covariate)"})
                covariates[summary] = values
        if layout == "long" or (layout is None and not shared):
            return long_frame(covariates, *self._by_row, beside)
        if layout not in (None, "rows"):
            raise ValueError(f"layout must be 'rows' or 'long', not {layout!r}.")
        if not shared:
            raise ValueError("The histograms have different classes, so layout must be 'long'.")
        return wide_frame(covariates, self._blocks[0], beside)

    def merge(self, by: Any, smoother: Any = None) -> Histograms:
        """Add the histograms up by group, such as counties to states.

        Parameters
        ----------
        by : str, list of str, or array of shape (n,)
            The covariates that define the groups, or a label for each histogram.
        smoother : LikelihoodSmoother or LeastSquaresSmoother, optional
            Splits the classes where they differ within a group, and fills suppressed cells.
            By default a ``LikelihoodSmoother``.

        Returns
        -------
        Histograms
            One for each group, with the covariates that are constant within the groups.

        Examples
        --------
        >>> h = Histograms([[1, 2], [3, 4], [5, 6]], [0, 1, 2], covariates={"area": list("NNS")})
        >>> h.merge("area").counts
        array([[4., 6.],
               [5., 6.]])
        """
        from ..summaries import merge  # only now, as it loads scikit-fda

        return merge(self, by, smoother)

    @property
    def shape(self) -> tuple[int]:
        """The length, by which scikit-learn knows that it can index rows."""
        return (len(self),)

    def __len__(self) -> int:
        return len(self.sample_sizes)

    def __iter__(self) -> Iterator[Histograms]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> Histograms:
        """Select histograms by position, slice, mask or name."""
        rows = self._positions(key)
        subset = self._with_rows(rows)
        for cached in ("_by_row", "_places", "_excerpt"):
            vars(subset).pop(cached, None)
        subset._blocks = take(self._blocks, *(place[rows] for place in self._places))
        subset.sample_sizes = self.sample_sizes[rows]
        for name in ("means", "_totals", "_margins"):
            if (values := getattr(self, name)) is not None:
                setattr(subset, name, values[rows])
        if self._observations is not None:
            subset._observations = self._observations.take(rows)
        return subset

    def __repr__(self) -> str:
        sizes = sorted({len(block.edges) - 1 for block in self._blocks})
        classes = f"{sizes[0]}" if len(sizes) == 1 else f"{sizes[0]} to {sizes[-1]}"
        lower = number(min(block.edges[0] for block in self._blocks))
        upper = number(max(block.edges[-1] for block in self._blocks))
        title = f"Histograms: {len(self):,} in {classes} classes from {lower} to {upper}"
        title += " on a circle" * (self.period is not None)
        if self._frame is not None and len(self._frame.columns):
            title += f", with {listing(list(self._frame.columns))}"
        return "\n- ".join([title, *self.notes])

    def _repr_html_(self) -> str:
        title = repr(self).partition("\n- ")[0]
        first = self[:_ROWS_SHOWN]
        charts, hidden = bar_charts(first.names, *first._by_row), len(self) - len(first)
        return as_html(title, first.to_frame(), hidden, self.notes, charts, self._excerpt)

    def _pack(self, attributes: dict[str, Any]) -> dict[str, Any]:
        state = super()._pack(attributes) | {"_blocks": list(map(tuple, self._blocks))}
        if (raw := self._observations) is not None:
            state["_observations"] = (raw.values, raw.rows, raw.weights, raw.n_rows)
        return state

    def _unpack(self, state: dict[str, Any]) -> dict[str, Any]:
        state["_blocks"] = [
            Block(rows, read_only(counts), read_only(edges))
            for rows, counts, edges in state["_blocks"]
        ]
        if state.get("_observations") is not None:
            state["_observations"] = Observations(*state["_observations"])
        return super()._unpack(state)

    @cached_property
    def _by_row(self) -> tuple[list[Floats], list[Floats]]:
        return by_row(self._blocks)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        return places(self._blocks)

    def _take_margins(self, given: Any, stacks: list[Stack], *, sizes_are_given: bool) -> None:
        check_aligned(given, self._names, "margins")
        self._margins = as_class_values("margins", given, stacks)
        if (self._margins < 0).any():
            raise ValueError("margins must be at least 0, or NaN where they are unknown.")
        for stack in stacks:
            sizes, own = sizes_from_margins(stack, self._margins), self.sample_sizes[stack.rows]
            kept = np.isnan(sizes) | (~np.isnan(own) & sizes_are_given)
            self.sample_sizes[stack.rows] = np.where(kept, own, sizes)

    def _checked_sizes(self, given: ArrayLike) -> Floats:
        check_aligned(given, self._names, "sample_sizes")
        sizes = as_floats("sample_sizes", given)
        if sizes.ndim == 0:
            sizes = np.full(len(self), sizes)
        self._check_length("sample_sizes", sizes)
        if sizes.ndim > 1 or (sizes <= 0).any() or np.isinf(sizes).any():
            raise ValueError("sample_sizes must be positive numbers, or NaN if unknown.")
        return sizes

    def _checked_means(self, given: ArrayLike) -> Floats:
        check_aligned(given, self._names, "means")
        means = np.atleast_1d(as_floats("means", given))
        self._check_length("means", means)
        if means.ndim > 1 or np.isinf(means).any():
            raise ValueError("means must hold a finite number for each histogram, or NaN.")
        return means


def _checked_period(period: Any, *, has_sums: bool) -> float:
    if not isinstance(period, Real) or not 0 < float(period) < np.inf:
        raise ValueError(f"period must be a positive number, such as 360 or 24, not {period!r}.")
    if has_sums:
        raise ValueError("Directions have no sum, so leave out means and totals with a period.")
    return float(period)


def _in_seconds(label: str | None) -> str:
    return f"{label or 'Duration'} (seconds)"
