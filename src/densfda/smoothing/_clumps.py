"""Raw observations that heap on no regular grid.

An hourly wage is a round yearly one over 2,080, and a body mass index a round weight over a
round height. Such values clump, so that at fine detail the sample is worth only 1/τ
observations, where τ is the sum of the squared shares that stand out of their neighbours.
A smooth estimate from n observations resolves some multiple of n^(1/5) features. The spline gets
no more knots than that, and so passes through the clumps without following them.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._utils import Floats

#: A clump exceeds both neighbours by this many standard errors, and by this factor, which the
#: top of a narrow peak does not.
_REAL_CLUMP, _LOWEST_CLUMP = 3.0, 2.0
#: Fewer clumps, such as zeros and a ceiling, are believed.
_FEWEST_CLUMPS = 4
#: Clumps that hold less than this are not worth a warning.
_NOTABLE_SHARE = 0.02
#: That multiple. With more, surveys' wages and body masses come out wavy.
_INTERVALS = 7.0
#: τ is averaged over about this part of the classes, so that clumps blur no distant peak.
_WINDOW = 0.1
_TINY = 1e-20


class Clumps(NamedTuple):
    """What clumps mean for the fit."""

    notable: bool
    most_intervals: Floats | None  #: between knots, in each class; None without clumps


def find_clumps(distinct: Floats, counts: Floats, edges: Floats) -> Clumps:
    """Look among the distinct values, in ascending order, that are to be counted in classes."""
    shares, excess = counts / counts.sum(), _excess(distinct, counts) / counts.sum()
    if np.count_nonzero(excess) < _FEWEST_CLUMPS:
        return Clumps(notable=False, most_intervals=None)
    squares, contents = (np.histogram(distinct, edges, weights=w)[0] for w in (excess**2, shares))
    local_squares, local_contents = gaussian_filter1d([squares, contents], _WINDOW * len(contents))
    worth = (local_contents + 1 / counts.sum()) / (local_squares + _TINY)
    # As for any smooth density, half go evenly and half by the root of the contents.
    parts = (1 / len(contents) + np.sqrt(contents) / np.sqrt(contents).sum()) / 2
    return Clumps(bool(excess.sum() >= _NOTABLE_SHARE), _INTERVALS * worth ** (1 / 5) * parts)


def _excess(distinct: Floats, counts: Floats) -> Floats:
    """Return by how much each clump's count exceeds what its fuller neighbour would give it."""
    widths = np.gradient(distinct)
    densities = counts / widths
    own, expected = counts[1:-1], np.maximum(densities[:-2], densities[2:]) * widths[1:-1]
    excess, errors = own - expected, np.sqrt(own + expected)
    is_clump = (excess > _REAL_CLUMP * errors) & (own > _LOWEST_CLUMP * expected)
    return np.pad(excess * is_clump, 1)
