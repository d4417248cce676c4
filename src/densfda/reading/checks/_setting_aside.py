"""Leaving out totals, margins of error, and empty or unwanted histograms."""

import re
from itertools import filterfalse

import numpy as np
import pandas as pd

from ..._utils import Floats, Mask, listing
from .._cells import Cells
from .._options import Options, option
from ..extraction._beside_counts import margin_factor
from ..extraction._samples import Samples
from ..notation import _words as words
from ..planning._aggregates import shares_of_total, sums_of_others
from ..planning._plan import Plan
from ..planning._selection import called, matching

_DIGIT, _WORD = re.compile("[0-9]"), re.compile("[a-z]{3,}")
MAX_STATISTICS = 10  #: kinds of row, such as estimate, percentage and margin


def set_aside(samples: Samples, plan: Plan, options: Options) -> Samples:
    """Return the histograms that remain, with a note on each kind that was left out."""
    kept = _wanted(samples, plan, options)
    samples = samples.take(kept)
    if kept.any() and not samples.observations:
        kept[kept] = remaining = ~_are_not_histograms(samples, plan, options)
        samples = samples.take(remaining)
    plan.dropped = np.flatnonzero(~kept).tolist()
    return samples


def _are_not_histograms(samples: Samples, plan: Plan, options: Options) -> Mask:
    """Find the margins of error, totals and empty histograms."""
    notes, names, sums = plan.table.notes, samples.names, samples.sums()
    margins, totals = _margins(samples, plan), _named_totals(samples)
    additive = plan.layout != "quantiles" and not plan.total  # else all sums are equal
    totals = _summed_totals(samples, sums, totals) if additive else totals
    if options.value and totals.all():
        totals[:] = False  # they were asked for
    notes.set_aside("totals or averages of other histograms", names[totals].tolist())
    empty = ~(margins | totals) & (sums == 0)
    notes.set_aside(f"empty ({empty.sum():,})", names[empty].tolist(), limit=100)
    aside = margins | totals | empty
    # What the user has chosen by name stays, whatever it adds up to.
    chosen = {column for name in options.where for column in plan.table.named(name)}
    by_name = any(len(plan.table.distinct(key)) > 1 for key in chosen & {*plan.keys})
    by_name |= bool(options.value) and plan.codes is not None and not plan.keys
    if additive and len(samples.stacks) == 1 and (~aside).sum() > 2 and not by_name:
        aside[~aside] = _aggregates(samples.take(~aside), plan)
    return aside


def _aggregates(samples: Samples, plan: Plan) -> Mask:
    """Find the histograms, or groups of them, that are sums of others or that sum's percentages."""
    counts = samples.first_counts()
    found, what = np.zeros(len(counts), dtype=bool), ""
    for name, column in samples.covariates.items():
        codes, levels = pd.factorize(column, use_na_sentinel=False)
        if 2 < len(levels) <= MAX_STATISTICS and len(levels) < len(codes) and not found.any():
            summed = sums_of_others(pd.DataFrame(counts).groupby(codes).sum().to_numpy())
            found = summed[codes]
            what = f" whose {name!r} is {listing(levels[summed].tolist())}" * bool(found.any())
    found[~found] = sums_of_others(counts[~found])
    found |= shares_of_total(counts, ~found)
    if found.any():
        plan.table.notes.left_out.update(samples.names[found])
        plan.table.notes.warn(
            f"Set aside, as histograms{what} add up others or are that sum's percentages: "
            f"{listing(samples.names[found].tolist())}. Those that {option('where')} or "
            f"{option('value')} names are kept."
        )
    return found


def _wanted(samples: Samples, plan: Plan, options: Options) -> Mask:
    """Tell which histograms are kept by ``where`` and ``ignore``, by name or by covariate."""
    table, kept = plan.table, np.ones(len(samples.names), dtype=bool)
    for name, wanted, excluded in options.conditions:
        if name in samples.covariates:
            gone = excluded and bool(table.named(name))  # with the table's rows
            kept &= matching(samples.covariates[name], wanted, name, strict=not gone) != excluded
        elif not table.named(name):
            columns = [table.names[column] for column in table.columns]
            raise ValueError(
                f"{option('where')}: no columns are named {name!r}. The columns are "
                f"{listing(list(dict.fromkeys([*samples.covariates, *columns])), 30)}."
            )
    if not kept.all():
        table.notes.add(f"Left out, as asked: {listing(samples.names[~kept].tolist(), 4)}.")
    for name in options.ignore:
        if (named := called(samples.names.tolist(), name)).any():
            table.notes.ignore(name)
            kept &= ~named
    return kept


def text_covariates(samples: Samples) -> dict[str, Cells]:
    """Return the covariates that are text."""
    return {name: x for name, x in samples.covariates.items() if x.dtype.kind in "OU"}


def _margins(samples: Samples, plan: Plan) -> Mask:
    """Find the rows that a column marks as margins of error, and use them where possible."""
    margins, names = np.zeros(len(samples.names), dtype=bool), samples.names
    one_sample = len(names) == 2 and any(words.ESTIMATE.search(words.fold(x)) for x in names)
    for kinds in [names] if one_sample else text_covariates(samples).values():
        levels = pd.unique(kinds)
        if 1 < len(levels) <= MAX_STATISTICS:
            named = [x for x in levels if isinstance(x, str) and words.MARGIN.search(words.fold(x))]
            found = pd.Series(kinds).isin([x for x in named if x != "Moe"]).to_numpy()  # a town
            if not (len(levels) == 2 and _attach_margins(samples, plan, kinds, found)):
                plan.table.notes.set_aside("margins of error", names[found].tolist(), limit=3)
            margins |= found
    return margins


def _attach_margins(samples: Samples, plan: Plan, kinds: Cells, margins: Mask) -> bool:
    """Give the rows of ``margins`` to the estimates of the same names. Return whether it could."""
    stems = np.array(
        [name.replace(str(x), "") for name, x in zip(samples.names, kinds, strict=True)]
    )
    paired = np.array_equal(stems[margins], stems[~margins]) and len(samples.stacks) == 1
    if not (paired and plan.has_amounts):
        return False
    if factor := margin_factor(kinds[margins][0], str(kinds[~margins][0]), plan.table.notes):
        values = factor * samples.first_counts()
        values[~margins] = values[margins]
        samples.numbers["margins"] = pd.Series(list(values)).to_numpy()
    return bool(factor)


def _named_totals(samples: Samples) -> Mask:
    """Find the histograms whose name, or a part of it, is a word for a total."""
    totals = np.zeros(len(samples.names), dtype=bool)
    for column in [samples.names, *text_covariates(samples).values()]:
        found = _words_for_total(column, averages=column is samples.names)
        named = pd.Series(column, dtype=object).isin(found).to_numpy()
        # Where most are "Total", as for the sex in a table of countries, they are the data.
        if 2 * named.sum() <= len(named):
            totals |= named
    return totals


def _summed_totals(samples: Samples, sums: Floats, named: Mask) -> Mask:
    """Correct the totals found by name, using their counts, and add a first or last grand total."""
    # A sample that is merely called "Total" or "Ensemble" is smaller than most of its "parts".
    alone = pd.Series(samples.names).isin(_words_for_total(samples.names, averages=False))
    shares = np.isclose(sums[:, None], [1, 100], rtol=0.02).any(axis=1)
    named = named & ~(alone.to_numpy() & ~shares & (sums > 0) & (sums < 0.9 * np.median(sums)))
    totals = named.copy()
    # "Total North" is a total if it is the sum of adjacent rows, which "Total Energies" is not.
    suspects = np.zeros(len(named), dtype=bool)
    if words.TOTAL.search(" ".join(set(_WORD.findall(" ".join(samples.names).lower())))):
        suspects = np.array([bool(words.TOTAL.search(x.lower())) for x in samples.names]) & ~named
    running = np.cumsum([0, *np.where(totals | suspects, 0, sums)])
    for row in np.flatnonzero(suspects)[:1000]:
        totals[row] = np.isclose(np.abs(running - running[row]), sums[row], rtol=0.005).any()
    if suspects.any() and len(samples.stacks) == 1 and np.allclose(sums, sums[0], rtol=0.005):
        totals &= ~suspects | _among_the_others(samples, suspects)
    if len(samples.stacks) == 1 and not totals.any():
        rows, counts, _ = samples.stacks[0]
        for row in (0, -1):
            enough = len(counts) > (3 if samples.names[rows[row]] else 2)
            totals[rows[row]] = enough and np.allclose(2 * counts[row], counts.sum(0), rtol=1e-9)
    return totals


def _among_the_others(samples: Samples, suspects: Mask) -> Mask:
    """Tell which shares lie within the range of the others in every class, as a total's must."""
    shares = samples.first_counts()
    others = shares[~suspects]
    slack = 0.01 * np.nansum(shares[0])  # for shares in whole percent
    lowest = np.fmin.reduce(others, initial=np.inf) - slack
    highest = np.fmax.reduce(others, initial=-np.inf) + slack
    return np.asarray(~((shares < lowest) | (shares > highest)).any(axis=1))


def _words_for_total(column: Cells, averages: bool) -> list[str]:
    """Return the cells of a column that mean a total or, if ``averages``, an average."""
    levels = [level for level in pd.unique(column) if isinstance(level, str)]
    found = ["T"] if set(levels) == {"T", "M", "F"} else []  # as Eurostat codes the sexes
    for level in filterfalse(_DIGIT.search, levels):  # most names of large tables are codes
        word = words.fold(level).strip(" :*")
        everyone = words.ALL.fullmatch(word) and not level.isupper()  # ALL may be a code
        if everyone or words.TOTAL.fullmatch(word) or (averages and words.SUMMARY.fullmatch(word)):
            found.append(level)
    return found
