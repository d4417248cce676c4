"""Classes whose labels are single numbers: midpoints, bounds, sieve sizes, whole years."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._messages import listing
from ._labels import PAN, Label
from ._options import Notes, option


def from_edges(edges: Sequence[float], n_classes: int) -> list[Label]:
    """Return the classes between given edges, in their order."""
    try:
        limits = [float(edge) for edge in edges]
    except (TypeError, ValueError):
        raise ValueError(f"{option('edges')} must be numbers, 'mid', 'lower' or 'upper'.") from None
    if len(limits) != n_classes + 1:
        raise ValueError(
            f"The table has {n_classes} classes, so {option('edges')} needs {n_classes + 1} "
            f"numbers, not {len(limits)}."
        )
    if not is_monotonic(limits):
        raise ValueError(f"The edges {listing(limits)} are not in order.")
    return [Label(min(pair), max(pair), open_upper=True) for pair in pairwise(limits)]


def is_monotonic(numbers: Sequence[float]) -> bool:
    """Tell whether numbers rise, or fall, strictly."""
    return all(a < b for a, b in pairwise(numbers)) or all(a > b for a, b in pairwise(numbers))


def counts_down(labels: list[Label]) -> bool:
    """Tell whether the numbers grow towards the pan, as mesh numbers and phi do."""
    if len(labels) < 3 or PAN not in (labels[0], labels[-1]):
        return False
    beside = labels[-2] if labels[-1] == PAN else labels[1]
    return beside.bare and beside.lower > min(x.lower for x in labels if x != PAN)


def from_bare_numbers(
    labels: list[Label], names: list[str], rule: str | None, notes: Notes
) -> list[Label]:
    """Give bounds to bare numbers, unless they stand among labels that have their own."""
    points = sorted({label.lower for label in labels if label.bare})
    others = [label for label in labels if not label.bare]
    if PAN in others:
        return _sieves(labels, points, rule, notes)
    if not points or any(math.isfinite(label.upper - label.lower) for label in others):
        return labels
    if rule is None and others and all(b - a == 1 for a, b in pairwise(points)):
        return labels  # 0, 1, 2, 3+ are whole numbers, as are 0-4, 5-9
    rule = rule or _evident_rule(points, others)
    if rule is None:
        raise ValueError(
            f"The class labels {listing(names, 4)} are bare numbers. Say what they are with "
            f"{option('edges')}: 'mid' for midpoints, 'lower' or 'upper' for bounds, or the "
            f"list of all edges. If each row is one observation, give {option('layout', 'raw')}."
        )
    if rule == "mid":
        edges = _around_midpoints(points)
        notes.add("The labels were read as the midpoints of the classes.")
    else:
        start = max((x.upper for x in others if x.upper < points[0]), default=-math.inf)
        end = min((x.lower for x in others if x.lower > points[-1]), default=math.inf)
        edges = [*points, end] if rule == "lower" else [start, *points]
        side = "last" if rule == "lower" else "first"
        notes.add(f"The labels were read as {rule} bounds, which leaves the {side} class open.")
    classes = dict(zip(points, from_edges(edges, len(points)), strict=True))
    return [classes[label.lower] if label.bare else label for label in labels]


def _evident_rule(points: list[float], others: list[Label]) -> str | None:
    """Beside "<63", the label 63 is a lower bound; beside ">63", it is an upper one."""
    if len(others) == 1 and others[0].open_upper and others[0].upper == points[0]:
        return "lower"
    if len(others) == 1 and others[0].open_lower and others[0].lower == points[-1]:
        return "upper"
    return None


def _sieves(labels: list[Label], sizes: list[float], rule: str | None, notes: Notes) -> list[Label]:
    """Each sieve holds what is coarser than its opening and passed the sieve above."""
    ends = [label.lower for label in labels if label != PAN]
    if not ends:
        raise ValueError("The table has a pan, but no sieve.")
    finest = min(ends)
    if sizes:
        if counts_down(labels) or rule not in (None, "lower"):
            raise ValueError(
                f"The labels beside the pan are not the openings of the sieves that hold the "
                f"amounts. For mesh numbers or phi, name a column of openings with "
                f"{option('classes')}, or list all edges in the table's order with "
                f"{option('edges')}."
            )
        notes.add("The labels were read as sieves, each holding what is coarser than its size.")
    above = dict(pairwise([*sizes, math.inf]))
    return [
        Label(-math.inf, finest, open_upper=True)
        if label == PAN
        else label._replace(upper=above[label.lower], open_upper=True)
        if label.bare
        else label
        for label in labels
    ]


def _around_midpoints(points: list[float]) -> list[float]:
    """Return the edges of classes that are equally wide, on a linear or else a log axis."""
    for log in (False, True)[: 1 + (points[0] > 0)]:
        centres = np.log(points) if log else np.array(points)
        steps = np.diff(centres)
        if len(steps) and np.allclose(steps, steps.mean(), rtol=0.1 if log else 0.02, atol=0):
            first, last = centres[0] - steps[0] / 2, centres[-1] + steps[-1] / 2
            edges = np.array([first, *(centres[:-1] + steps / 2), last])
            return list(np.exp(edges) if log else edges.round(12))
    raise ValueError(
        f"The midpoints are not evenly spaced, so they do not tell where the classes end. "
        f"List all edges with {option('edges')}."
    )
