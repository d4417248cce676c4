"""The samples extracted from each table, and how they are joined into one ``Histograms``."""

from __future__ import annotations

import warnings
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import DataWarning, Floats, Mask, listing
from ...histograms import Histograms, Observations, Stack, bin_observations, row_order, sectors
from .._cells import Cells
from .._options import Notes, Options, option


@dataclass
class Samples:
    """The histograms of a table, or its raw observations, not yet checked."""

    names: Cells
    stacks: list[Stack]
    covariates: dict[str, Any]
    #: A number for each histogram: its "sample_size", its "means", and the "total" and the
    #: amount of "unknown" class that the table states. "totals" and "margins" have an array.
    numbers: dict[str, Floats] = field(default_factory=dict)
    label: str | None = None
    observations: Observations | None = None

    def sums(self) -> Floats:
        """Return the sum of each histogram's known values."""
        sums = np.zeros(len(self.names))
        for rows, counts, _ in self.stacks:
            sums[rows] = np.nansum(counts, axis=1)
        return sums

    def first_counts(self) -> Floats:
        """Return the values of the first stack, which mostly is the only one, in order."""
        return self.stacks[0].counts[np.argsort(self.stacks[0].rows)]

    def take(self, kept: Mask) -> Samples:
        """Return some of the histograms."""
        if kept.all():
            return self
        positions = kept.cumsum() - 1
        stacks = [
            Stack(positions[rows[own]], counts[own], edges if edges.ndim == 1 else edges[own])
            for rows, counts, edges in self.stacks
            if (own := kept[rows]).any()
        ]
        return replace(
            self,
            names=self.names[kept],
            stacks=stacks,
            covariates={name: values[kept] for name, values in self.covariates.items()},
            numbers={name: values[kept] for name, values in self.numbers.items()},
            observations=self.observations and self.observations.take(np.flatnonzero(kept)),
        )


def join(parts: list[tuple[dict[str, str], Samples]]) -> Samples:
    """Join the samples of several tables, each given with its file and sheet."""
    if len(parts) == 1 and not parts[0][0]:
        return parts[0][1]
    if len({samples.observations is None for _, samples in parts}) > 1:
        raise ValueError("Some tables hold counts and others observations. Read them separately.")
    one_each = all(len(samples.names) == 1 for _, samples in parts)
    names: list[str] = []
    stacks, frames, numbers, raw = [], [], [], []
    for origin, samples in parts:
        start, size = len(names), len(samples.names)
        own_names = [[]] if one_each else [[name] for name in samples.names]
        names += [" / ".join([*origin.values(), *own]) for own in own_names]
        stacks += [stack._replace(rows=stack.rows + start) for stack in samples.stacks]
        frames.append(pd.DataFrame({**samples.covariates, **origin}, index=range(size)))
        numbers.append(pd.DataFrame(samples.numbers, index=range(size)))
        if observed := samples.observations:
            weights = [] if observed.weights is None else [observed.weights]
            raw.append([observed.values, observed.rows + start, *weights])
    pooled = None
    if raw:
        values, rows, *weights = map(np.concatenate, zip(*raw, strict=True))
        pooled = Observations(values, rows, weights[0] if weights else None, len(names))
    labels = {samples.label for _, samples in parts}
    return Samples(
        np.array(names, dtype=object),
        stacks,
        {str(name): column.to_numpy() for name, column in pd.concat(frames).items()},
        {str(name): column.to_numpy() for name, column in pd.concat(numbers).items()},
        labels.pop() if len(labels) == 1 else None,
        pooled,
    )


def as_histograms(samples: Samples, options: Options, notes: Notes) -> Histograms:
    """Build the collection. Raw observations are counted now, in classes common to all."""
    sizes, observations = samples.numbers.get("sample_size"), None
    if raw := samples.observations:
        bins = next(x for x in (options.bins, options.edges, "sturges") if x is not None)
        values = raw.values
        if options.period:
            bins = bins if np.ndim(bins) else sectors(values, options.period, bins).tolist()
            start = np.asarray(bins, dtype=float)[0]
            values = start + (values - start) % options.period
        binned = bin_observations(values, raw.rows, bins, raw.weights, None, None)
        notes.add(f"The observations were counted in {len(binned.edges) - 1} classes.")
        if binned.observations:
            notes.add("The default smoother fits the observations themselves, not the classes.")
        for note in binned.notes:
            notes.warn(note)
        kept = binned.counts.sum(axis=1) > 0
        notes.set_aside(f"empty ({np.sum(~kept):,})", samples.names[~kept].tolist(), limit=100)
        stack = Stack(np.arange(len(kept)), binned.counts, binned.edges)
        samples = replace(samples, stacks=[stack], observations=binned.observations).take(kept)
        sizes, observations = binned.sample_sizes[kept], samples.observations
    if not len(samples.names):
        raise ValueError("Every histogram in the table is empty.")
    names = _distinct_names(samples.names.tolist(), notes)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        histograms = Histograms(
            *_in_order(samples.stacks),
            names,
            pd.DataFrame(samples.covariates) if samples.covariates else None,
            sample_sizes=sizes,
            means=samples.numbers.get("means"),
            totals=_beside(samples, "totals"),
            margins=_beside(samples, "margins"),
            period=options.period,
            suppressed=True,
            label=samples.label,
        )
    for warning in caught:
        notes.warn(str(warning.message).replace("sample_sizes", option("sample_size")))
    histograms.notes = tuple(notes.sentences)
    histograms._observations = observations
    return histograms


def _beside(samples: Samples, name: str) -> list[Floats] | None:
    """Return the "totals" or "margins" of each histogram, with NaN for tables that had none."""
    if name not in samples.numbers:
        return None
    lengths = {row: stack.counts.shape[1] for stack in samples.stacks for row in stack.rows}
    return [np.broadcast_to(x, lengths[row]) for row, x in enumerate(samples.numbers[name])]


def _in_order(stacks: list[Stack]) -> tuple[Any, Any]:
    """Return counts and edges as ``Histograms`` takes them."""
    order = row_order(stack.rows for stack in stacks)
    if len(stacks) == 1 and (np.diff(order) == 1).all():
        return stacks[0].counts, stacks[0].edges
    counts = [row for stack in stacks for row in stack.counts]
    edges = [stack.edges_of(row) for stack in stacks for row in range(len(stack.rows))]
    return [counts[i] for i in order], [edges[i] for i in order]


def _distinct_names(names: list[str], notes: Notes) -> list[str]:
    """Add a number to each repeated name, as in "Ash (2)", with a warning."""
    names = [name or "(blank)" for name in names]
    taken = set(names)
    if len(taken) == len(names):
        return names
    uses: Counter[str] = Counter()
    distinct = []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name} ({uses[name]})" in taken:
            uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    repeated = [name for name, count in uses.items() if count > 1]
    notes.warn(
        f"Names that occur more than once were numbered: {listing(repeated)}. If other columns "
        f"tell them apart, name them all with {option('sample')}."
    )
    return distinct
