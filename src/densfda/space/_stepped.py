"""Densities that are held as cells alone, and have no log-ratio transform."""

from __future__ import annotations

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Floats
from ._cells import Cells
from ._densities import Densities


class Stepped(Densities):
    """Densities that may step, and be 0 in parts of their domain."""

    def logpdf(self, t: ArrayLike) -> Floats:
        """Evaluate the log-densities, which are -inf where there are no values."""
        points = self._wrapped(t)
        values = self._at_points(Cells.logpdf, points)
        return np.where((points == 0) & (self.scale == "log"), -np.inf, values)

    def _no_curves(self, t: ArrayLike) -> NoReturn:
        """Refuse, since a density that is 0 somewhere has no logarithm to centre."""
        raise ValueError(
            "These densities can be 0, so they have no log-ratio transform. For this view, use "
            "to_densities(smoother.fit_transform(histograms))."
        )

    clr = clr_u = relative_pdf = unweighted_pdf = _no_curves
