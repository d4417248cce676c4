"""Starting values and cheap quasi-Newton steps, which leave little for Fisher scoring to do."""

from __future__ import annotations

import numpy as np

from .._utils import Floats, Mask
from ._composite_link import CompositeLink
from ._linalg import cholesky, cholesky_solve, diagonals, inverse_root, row_dots, times
from ._objective import Multinomial, Responses

#: Histograms that need more steps than these are quicker to finish by Fisher scoring.
_MAX_STEPS = 5
#: A step with this squared Newton decrement mostly leaves less than scoring's tolerance.
_NEAR = 0.05


def least_squares_start(link: CompositeLink, data: Responses) -> Floats:
    """Regress the log-counts on the Jacobian at the prior's mean, with a ridge penalty."""
    shares, jacobian = link.at_origin
    roots = np.sqrt(shares)
    u, singular, vt = np.linalg.svd(jacobian * roots[..., None], full_matrices=False)
    residuals = np.log((data.counts + 0.5) / (data.sizes * shares + 0.5)) * data.known * roots
    # The linearisation is good to a few percent at best, as a thousand observations are.
    gains = singular / (singular**2 + 1 / np.minimum(data.sizes, 1000))
    return times(vt.mT, times(u.mT, residuals) * gains)


def quasi_newton(link: CompositeLink, data: Responses, start: Floats) -> tuple[Floats, Mask]:
    """Take steps with the exact score and an approximate information; tell which came near.

    A histogram stays where it is once a step fails. So does one with a known mean, totals
    or its own classes, for which the approximation would cost as much as the exact information.
    """
    arrived = np.zeros(len(start), dtype=bool)
    if not link.is_shared or data.class_means.size or not np.isnan(data.log_means).any():
        return start.copy(), arrived
    information = _ApproximateInformation(link, data.tail_design)
    z, losses = start.copy(order="F"), np.full(len(start), np.inf)
    active, rows, trial = np.isnan(data.log_means), np.arange(len(z)), start
    for _ in range(_MAX_STEPS):
        if not active.all():
            rows, trial, data = rows[active], trial[active], data.take(active)
        at_nodes = link.at_nodes(trial)
        masses = link.class_sums(at_nodes)
        fit = Multinomial.of(masses, data)
        residuals = fit.working_counts - fit.shares * fit.working_counts.sum(axis=1, keepdims=True)
        at_nodes *= link.on_nodes(residuals / masses)
        score = times(link.splines.T, at_nodes) - data.penalty_gradient(trial)
        step = information.solve(fit.shares, data.sizes, score)

        loss = fit.loss + data.penalty(trial) / 2
        better, near = loss < losses[rows], row_dots(step, score) < _NEAR
        z[rows[better]], losses[rows] = (trial + near[:, None] * step)[better], loss
        arrived[rows], trial, active = better & near, trial + step, better & ~near
        if not active.any():
            break
    return z, arrived


class _ApproximateInformation:
    """Fisher's information, with the Jacobian that the log-shares have at the prior's mean.

    In its leading directions it uses each histogram's own shares, and in the others the prior's.
    """

    def __init__(self, link: CompositeLink, tail_design: Floats) -> None:
        shares, jacobian = link.at_origin
        p = jacobian.shape[1]
        root = inverse_root(np.eye(p), tail_design)
        weighted = jacobian @ root * np.sqrt(shares)[:, None]
        eigenvalues, axes = np.linalg.eigh(weighted.T @ weighted)
        # Along these axes, the prior and the tail prior together have the precision I.
        self._axes, self._eigenvalues = root @ axes[:, ::-1], eigenvalues[::-1].clip(0)
        self._leading = jacobian @ self._axes[:, : max(7, p // 8)]  # quickest in the benchmarks
        self._squares = np.einsum("kp,kq->pqk", *[self._leading] * 2).reshape(-1, len(shares))

    def solve(self, shares: Floats, sizes: Floats, score: Floats) -> Floats:
        """Return the steps."""
        r, means = self._leading.shape[1], self._leading.T @ shares.T
        precisions = (self._squares @ shares.T).reshape(r, r, -1)
        precisions -= means[:, None] * means
        precisions *= sizes.T
        precisions = precisions.transpose(2, 0, 1)
        diagonals(precisions)[:] += 1
        along = times(self._axes.T, score)
        steps = along / (1 + self._eigenvalues[:, None] * sizes.T).T
        steps[:, :r] = cholesky_solve(cholesky(precisions), along[:, :r])
        return times(self._axes, steps)
