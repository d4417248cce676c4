"""What is unusual about an outlier, as a sentence in the data's units."""

from __future__ import annotations

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, Mask, canonical_order, readable
from ..histograms import Histograms
from ..space import DensityBasis, check_densities, take, to_densities

#: A range is chosen among at most so many points, and compared with so many other densities.
_MAX_POINTS = 24
_MAX_OTHERS = 2000


def cut_points(fd: FDataBasis, histograms: Histograms | None) -> Floats:
    """Return the ends that a range may have: common class edges, or else round quantiles."""
    lower, upper = to_densities(fd).domain_range
    if histograms is not None and isinstance(histograms.edges, np.ndarray):
        inner = histograms.edges[1:-1]
        points = inner[:: 1 + len(inner) // _MAX_POINTS]
    else:
        densities = to_densities(take(fd, canonical_order(fd.coefficients[:, :2])[:200]))
        quantiles = densities.ppf(np.linspace(0.02, 0.98, _MAX_POINTS))
        points = np.quantile(quantiles, np.linspace(0, 1, _MAX_POINTS))
        steps = 10 ** np.floor(np.log10(np.gradient(points).clip(1e-300)))
        points = np.unique(np.round(points / steps) * steps) + 0.0
    return points[(lower < points) & (points < upper)]


def explain(fd: FDataBasis, outliers: Mask, points: Floats) -> list[str]:
    """Name, for each outlier, the range in which its share is furthest beyond the others'."""
    reasons, ordinary = [""] * fd.n_samples, np.flatnonzero(~outliers)
    if not outliers.any():
        return reasons
    points = points if len(points) else to_densities(fd.mean()).median()
    starts, stops = (
        ends[np.arange(len(ends)) != len(points)] for ends in np.triu_indices(len(points) + 2, 1)
    )

    def shares(rows: Ints) -> Floats:
        cdf = np.pad(
            to_densities(take(fd, rows)).cdf(points), [(0, 0), (1, 1)], constant_values=(0, 1)
        )
        return (cdf[:, stops] - cdf[:, starts]).clip(0, 1)

    others = shares(ordinary[canonical_order(fd.coefficients[ordinary, :2])[:_MAX_OTHERS]])
    limits = np.quantile(others, [0, 0.05, 0.95, 1], axis=0, method="nearest")
    for row, own in zip(np.flatnonzero(outliers), shares(np.flatnonzero(outliers)), strict=True):
        # The range is chosen against the bulk, since the extremes may be outliers of the same kind.
        excess, deficit = _angle(own) - _angle(limits[2]), _angle(limits[1]) - _angle(own)
        # A range and its complement say the same, and too much is easier to read than too little.
        too_much = excess.max() >= deficit.max() - 1e-9
        best = int((excess if too_much else deficit).round(9).argmax())
        usual, extreme = limits[[2, 3] if too_much else [1, 0], best]
        where = _range(points, starts[best], stops[best], check_densities(fd))
        reasons[row] = _sentence(own[best], usual, extreme, where, too_much=too_much)
    return reasons


def _sentence(own: float, usual: float, extreme: float, where: str, *, too_much: bool) -> str:
    """Compare a share with the others' extreme, or if that is close to it, with their bulk."""
    sign = 1 if too_much else -1
    is_apart = sign * (own - extreme) > sign * (own - usual) / 2
    who, bound = ("the others", extreme) if is_apart else ("95% of the others", usual)
    if sign * (own - bound) <= 0 or _percent(own) == _percent(bound):
        return "its shape is unusual, although no share lies clearly beyond the others'"
    comparison = f"at {'most' if too_much else 'least'} {_percent(bound)}"
    comparison = "next to none" if too_much and bound < 1e-5 else comparison
    return f"{_percent(own)} lie {where}, where {who} have {comparison}"


def _angle(shares: Floats) -> Floats:
    """Apply the transformation that stabilises the variance of a proportion."""
    return np.arcsin(np.sqrt(shares))


def _percent(share: float) -> str:
    """Write a share with two significant digits of it or of its complement, down to 0.001%."""
    nearest_end = max(min(share, 1 - share), 1e-4)
    return f"{share:.{max(0, -1 - int(np.floor(np.log10(nearest_end))))}%}"


def _range(points: Floats, start: int, stop: int, basis: DensityBasis) -> str:
    if basis.period:
        ends = np.insert(basis.measure.domain, 1, points)[[start, stop]] % basis.period
        return f"in the arc {readable(ends[0])}–{readable(ends[1])}"
    if start == 0:
        return f"below {readable(points[stop - 1])}"
    if stop > len(points):
        return f"above {readable(points[start - 1])}"
    return f"between {readable(points[start - 1])} and {readable(points[stop - 1])}"
