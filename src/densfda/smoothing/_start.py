"""Cheap ways to come near the posterior modes, so that scoring has little left to do."""

from __future__ import annotations

import numpy as np

from .._utils import Floats, Mask
from . import _cholesky
from ._linalg import inverse_root, row_dots, times
from ._multinomial import ClassModel
from ._objective import Data, agreement, penalty, penalty_gradient, select

#: Counts tell much of only a few directions: about so many, or this part of many splines.
_FEWEST_MAIN, _PART_MAIN = 7, 1 / 8
#: A step of this squared length, in posterior standard deviations, mostly leaves less than
#: scoring's tolerance. Histograms that take more steps than these are left to scoring.
_NEAR, _MAX_STEPS = 0.05, 5


def first_guess(model: ClassModel, data: Data) -> Floats:
    """Regress the log-counts on the gradients at the prior's mean."""
    shares, gradients = model.at_origin
    roots = np.sqrt(shares)
    u, singular, vt = np.linalg.svd(gradients * roots[..., None], full_matrices=False)
    residuals = np.log((data.counts + 0.5) / (data.sizes * shares + 0.5)) * data.known * roots
    gains = singular / (singular**2 + 1 / np.minimum(data.sizes, 1e3))
    return times(vt.mT, times(u.mT, residuals) * gains)


def approach(model: ClassModel, guide: Floats, data: Data, start: Floats) -> tuple[Floats, Mask]:
    """Climb by the exact score and a rough information; also tell which rows came near.

    A histogram stays where it is once a step fails. So does one with a known mean, or with
    its own classes, for which the rough information would cost as much as the exact.
    """
    arrived = np.zeros(len(start), dtype=bool)
    if not model.is_shared or not np.isnan(data.log_means).any():
        return start.copy(), arrived
    information = _RoughInformation(model, guide)
    z, losses = start.copy(order="F"), np.full(len(start), np.inf)
    going, rows, trial = np.isnan(data.log_means), np.arange(len(z)), start
    for _ in range(_MAX_STEPS):
        if not going.all():
            rows, trial, data = rows[going], trial[going], select(data, going)
        at_nodes = model.at_nodes(trial)
        masses = model.class_sums(at_nodes)
        fit = agreement(masses, data)
        by_log_mass = fit.pulls - fit.shares * fit.pulls.sum(axis=1, keepdims=True)
        at_nodes *= model.on_nodes(by_log_mass / masses)
        score = times(model.splines.T, at_nodes) - penalty_gradient(guide, data.targets, trial)
        step = information.solve(fit.shares, data.sizes, score)

        loss = fit.loss + penalty(guide, data.targets, trial) / 2
        better, near = loss < losses[rows], row_dots(step, score) < _NEAR
        z[rows[better]], losses[rows] = (trial + near[:, None] * step)[better], loss
        arrived[rows], trial, going = better & near, trial + step, better & ~near
        if not going.any():
            break
    return z, arrived


class _RoughInformation:
    """Fisher's information, with the gradients that the log-shares have at the prior's mean.

    In the main directions it has each histogram's own shares, and in the others the prior's.
    """

    def __init__(self, model: ClassModel, guide: Floats) -> None:
        shares, gradients = model.at_origin
        p = gradients.shape[1]
        root = inverse_root(np.eye(p), guide)
        weighted = gradients @ root * np.sqrt(shares)[:, None]
        strengths, axes = np.linalg.eigh(weighted.T @ weighted)
        # Along these axes, the prior and the guide together have the precision I.
        self._axes, self._strengths = root @ axes[:, ::-1], strengths[::-1].clip(0)
        self._main = gradients @ self._axes[:, : max(_FEWEST_MAIN, int(_PART_MAIN * p))]
        self._squares = np.einsum("kp,kq->pqk", self._main, self._main).reshape(-1, len(shares))

    def solve(self, shares: Floats, sizes: Floats, score: Floats) -> Floats:
        """Return the steps."""
        r, means = self._main.shape[1], self._main.T @ shares.T
        precisions = (self._squares @ shares.T).reshape(r, r, -1)
        precisions -= means[:, None] * means
        precisions *= sizes.T
        precisions = precisions.transpose(2, 0, 1)
        _cholesky.diagonals(precisions)[:] += 1
        along = times(self._axes.T, score)
        steps = along / (1 + self._strengths[:, None] * sizes.T).T
        steps[:, :r] = _cholesky.solve(_cholesky.factorize(precisions), along[:, :r])
        return times(self._axes, steps)
