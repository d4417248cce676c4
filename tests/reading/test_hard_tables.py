"""Made-up tables after real ones that were misread or refused."""

import json
import re
import shlex
import warnings
from collections import deque
from pathlib import Path

import numpy as np
import pytest
from numpy import inf

from densfda import read_histograms

DATA = Path(__file__).parents[1] / "data"
TABLES = DATA / "hard_tables"
EXPECTED = json.loads((TABLES / "expected.json").read_text("utf-8"))
READABLE = [name for name, case in EXPECTED.items() if "counts" in case]


def as_flags(options):
    written = {k: ",".join(map(str, v)) if isinstance(v, list) else v for k, v in options.items()}
    return " ".join(
        f"--{k}={shlex.quote(str(v).replace('None', 'inf'))}" for k, v in written.items()
    )


def histograms_in(result):
    """Return the edges and counts of each histogram, in an order of their own."""
    counts, edges = result["counts"], result["edges"]
    edges = edges if isinstance(edges[0], list) else [edges] * len(counts)
    edges = [[(inf if i else -inf) if x is None else x for i, x in enumerate(e)] for e in edges]
    return sorted(zip(counts, edges, strict=True))


def agrees(result, case):
    if result is None or any(None in row for row in result["counts"]):
        return False
    found, wanted = histograms_in(result), histograms_in(case)
    return len(found) == len(wanted) and all(
        len(a) == len(b) and np.allclose(a, b, rtol=1e-9) and np.allclose(x, y, rtol=0.005)
        for (a, x), (b, y) in zip(found, wanted, strict=True)
    )


def complaints(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read_histograms(path, **options)
        except ValueError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", READABLE)
def test_table_reads_right_with_its_options(name, inspect):
    result, messages = inspect(TABLES / name, as_flags(EXPECTED[name]["options"]))
    assert agrees(result, EXPECTED[name]), (result, messages)


@pytest.mark.parametrize("name", [x for x in EXPECTED if "names_contain" in EXPECTED[x]])
def test_names_keep_what_tells_the_histograms_apart(name, read):
    names = " ".join(read(TABLES / name, **EXPECTED[name]["options"]).names)
    assert all(part in names for part in EXPECTED[name]["names_contain"])


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        *[(name, {}, case["says"]) for name, case in EXPECTED.items() if "says" in case],
        ("passing_with_blanks.csv", {"edges": "upper"}, "--cumulative below"),
        ("dose_cumulative_cc.csv", {"edges": "lower"}, "--cumulative above"),
        ("no_header_midpoints.csv", {"edges": "mid", "layout": "columns"}, "--header no"),
        ("scans_in_rows.csv", {}, "'20.0'.* in the header are bare numbers.*--edges"),
        ("sieve_zero_pan.csv", {}, "--edges"),
        ("code_zero_total.csv", {"value": "N1", "edges": "lower"}, "the sum of the others"),
    ],
)
def test_wrong_reading_is_refused_or_doubted_for_its_true_cause(name, options, cause):
    assert re.search(cause, complaints(TABLES / name, **options))


def advice_in(message):
    """Return the flags that a message suggests. One without a value gets each quoted word."""
    quoted = re.findall(r"'([^']+)'", message)
    for flag, value in re.findall(r"\((--[a-z-]+)(?: ('[^']*'|[^)]*))?\)", message):
        if value:
            yield f"{flag} {value}"
        elif flag in ("--edges", "--value"):
            fitting = [x for x in quoted if (x in ("mid", "lower", "upper")) == (flag == "--edges")]
            yield from (f"{flag} {shlex.quote(word)}" for word in fitting)


# No message can know the limits behind codes.
@pytest.mark.parametrize("name", sorted(set(READABLE) - {"code_zero_total.csv"}))
def test_following_the_messages_leads_to_the_right_reading(name, inspect):
    attempts = deque([[]])
    while attempts:
        flags = attempts.popleft()
        result, messages = inspect(TABLES / name, " ".join(flags))
        if agrees(result, EXPECTED[name]):
            return
        if len(flags) < 3:
            new = dict.fromkeys(advice_in(messages.partition("\nPlan\n")[0]))
            attempts += [[*flags, flag] for flag in new if flag not in flags]
    pytest.fail("No advice leads there.")


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (DATA / folder / name, case["options"])
        for folder in ("tables", "hard_tables")
        for name, case in json.loads((DATA / folder / "expected.json").read_text("utf-8")).items()
        if "counts" in case or "names_contain" in case
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_printed_plan_repeats_the_reading(path, options, inspect):
    result, messages = inspect(path, as_flags(options))
    plan = messages.partition("\nPlan\n")[2]
    flags = shlex.join(shlex.split(plan.replace("\\\n", ""))[3:])
    assert "--layout" in flags
    again, messages = inspect(path, flags)
    assert again == result
    assert messages.endswith(plan)
