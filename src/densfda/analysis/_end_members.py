"""Maximum marginal likelihood for end members, whose proportions are integrated out.

    πᵢ = Σₖ wᵢₖ Cᵢ fₖ               fₖ is a ZB-spline density, and Cᵢ integrates it over classes
    E xᵢ = πᵢ,  Var xᵢⱼ = vᵢ πᵢⱼ    for the shares xᵢ; vᵢ is 1 / nᵢ plus the overdispersion
    wᵢ ~ Dirichlet(α)

This is probabilistic simplex component analysis (Wu et al., 2022) with smooth vertices and a
quasi-likelihood. As in a generalised linear model, the variances are held fixed for each round
of optimisation and are then updated.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import minimize

from .._utils import Floats, Interval, canonical_order, fixed_point
from ..model import symmetric_root
from ._class_shares import ClassShares, Grid
from ._proportions import Proportions, contrasts, infer_proportions

#: Third differences of a log-density, over a thirtieth of the knots, have a Student-like prior
#: with this scale and weight. It favours members with one hump, and allows a few sharp bends.
_ROUGHNESS_SCALE, _ROUGHNESS_WEIGHT, _STEPS_PER_AXIS = 0.3, 3.0, 30
#: A log-density stays within about this of its start: anywhere, and in shape in an open class.
_SD_OF_LOG_DENSITY, _SD_IN_OPEN_CLASS = 30.0, 0.1
#: Each ln α is N(ln 2, 1), and α lies in this range, in which the posterior is log-concave.
_TYPICAL_CONCENTRATION, _CONCENTRATION_RANGE = 2.0, (1.0, 50.0)
#: Integrating over proportions costs each histogram the log-volume of the simplex. The widest
#: solution gets that back this many times, so that it grows until a member would turn negative.
_REWARD_FOR_VOLUME = 1.25
#: So much probability is spread over the classes in the variances, which keeps them positive.
_VARIANCE_FLOOR = 3e-3
#: No histogram is trusted beyond 100,000 observations, as the splines are not more exact.
_LEAST_DISPERSION = 1e-5
#: A histogram whose Pearson statistic is more than this many times its expectation loses weight.
_OUTLYING = 6.0
#: The members are final when a round moves less than this much probability.
_TOLERANCE = 2e-3
#: In standard errors per root of the number of histograms, so that the work per histogram is fixed.
_GRADIENT_TOLERANCE = 2e-3
_STEPS_PER_ROUND, _MAX_ROUNDS = 25, 40
_ROWS_PER_CHUNK, _ROWS_FOR_START = 200, 2000

Kind = Literal["tightest", "likeliest", "widest"]


class EndMembers(NamedTuple):
    """The parameters of the model."""

    coefficients: Floats  #: (k, n_basis)
    concentration: Floats  #: α
    dispersion: float  #: what vᵢ has beyond 1 / nᵢ

    def probabilities(self, data: ClassShares) -> Floats:
        """Return each member's class probabilities, as (1 or n, k, classes)."""
        return data.class_sums(data.grid.cell_sums(data.grid.masses(self.coefficients))[None])

    def expected(self, data: ClassShares, proportions: Floats) -> Floats:
        """Return the class probabilities of the mixtures, as (n, classes)."""
        return (proportions[:, None] @ self.probabilities(data))[:, 0].clip(0)

    def unmix(self, data: ClassShares) -> Proportions:
        """Return the posterior of each histogram's proportions, by iterative reweighting."""
        probabilities, k = self.probabilities(data), len(self.coefficients)
        found = None

        def update(proportions: Floats) -> tuple[Floats, Floats]:
            nonlocal found
            working = Working.at(data, self.expected(data, proportions), self.dispersion, k)
            sites = None if found is None else found.sites
            found = infer_proportions(*working.in_u(probabilities)[:2], self.concentration, sites)
            return found.means, (found.means - proportions) / 1e-4

        fixed_point(update, np.full((len(data), k), 1 / k), "The mixing proportions")
        assert found is not None
        return found


class Working(NamedTuple):
    """The weighted least-squares problem that stands for the quasi-likelihood at a fit."""

    shares: Floats
    weights: Floats
    dispersion: float  #: estimated anew from the Pearson residuals

    @classmethod
    def at(cls, data: ClassShares, expected: Floats, dispersion: float, k: int) -> Working:
        """Take the variances from the expected shares of a fit with k members."""
        shares, used = data.completed(expected), data.known & np.logical_not(data.held_out)
        units = expected + _VARIANCE_FLOOR / data.known.sum(axis=1, keepdims=True)
        degrees_of_freedom = (np.sum(used * expected / units, axis=1) - k).clip(1)
        pearson = np.sum(used * (shares - expected) ** 2 / units, axis=1) / degrees_of_freedom
        variances = 1 / data.sizes + dispersion
        excess = np.minimum(pearson, _OUTLYING * variances) - 1 / data.sizes
        estimate = max(np.average(excess, weights=variances**-2), _LEAST_DISPERSION)
        variances = np.maximum(variances, pearson / _OUTLYING)
        return cls(shares, used / (units * variances[:, None]), float(estimate))

    def in_u(self, probabilities: Floats) -> tuple[Floats, Floats, float]:
        """Return the log-likelihoods' precisions and shifts in u, and their sum at u = 0."""
        differences = contrasts(probabilities.shape[1]).T @ probabilities
        residuals = self.shares - probabilities.mean(axis=1)
        weighted = differences * self.weights[:, None]
        shifts = (weighted @ residuals[..., None])[..., 0]
        return weighted @ differences.mT, shifts, -np.vdot(self.weights * residuals, residuals) / 2


@dataclass(frozen=True, eq=False)
class MemberPrior:
    """The prior of the members' coefficients."""

    start: Floats  #: (k, n_basis)
    third_differences: Floats  #: (knot intervals, n_basis), in units of their scale
    ridge: Floats  #: the precision around ``start``

    @classmethod
    def of(cls, grid: Grid, fits: Floats, closed_range: Interval, k: int) -> MemberPrior:
        """Start from the k most extreme of the smoothed densities ``fits``."""
        masses = grid.masses(fits[canonical_order(fits)[:_ROWS_FOR_START]])
        mean = masses.mean(axis=0) + _VARIANCE_FLOOR**2 / len(grid.nodes)
        extremes = masses[successive_projections(masses / np.sqrt(mean), k)]
        start = grid.project(np.log(0.9 * extremes + 0.1 * mean))

        knots = np.array(grid.basis.knots)
        widths, splines = np.diff(knots), grid.basis._clr
        # Differences work for any basis. Over a third of an interval, a cubic's are exact.
        thirds = np.diff([splines(knots[:-1] + widths * i / 3) for i in range(4)], 3, axis=0)[0].T
        thirds *= (3 * len(widths) / _STEPS_PER_AXIS) ** 3 / _ROUGHNESS_SCALE

        inside = (knots[0] <= grid.nodes) & (grid.nodes <= knots[-1])
        ridge = _spread(grid, inside) / _SD_OF_LOG_DENSITY**2
        for open_class in (grid.nodes < closed_range[0], grid.nodes > closed_range[1]):
            ridge += _spread(grid, open_class & inside) / _SD_IN_OPEN_CLASS**2
        return cls(start, thirds, ridge)

    def log_density(self, coefficients: Floats) -> tuple[float, Floats]:
        """Return the log-prior and its gradient."""
        thirds, deviations = coefficients @ self.third_differences.T, coefficients - self.start
        pull = deviations @ self.ridge
        value = self._weight * np.log1p(thirds**2).sum() + np.vdot(pull, deviations) / 2
        slopes = self._weight * 2 * thirds / (1 + thirds**2)
        return -value, -slopes @ self.third_differences - pull

    def precision(self, coefficients: Floats) -> Floats:
        """Return the precision of the normal prior that touches this one at the coefficients."""
        thirds = self.third_differences
        weights = self._weight * 2 / (1 + (coefficients @ thirds.T) ** 2)
        return block_diag(*(thirds.T * weights[:, None] @ thirds + self.ridge))

    @property
    def _weight(self) -> float:
        return _ROUGHNESS_WEIGHT * _STEPS_PER_AXIS / len(self.third_differences)


def _spread(grid: Grid, nodes: Floats) -> Floats:
    """Return the quadratic form of a spline's variance over some nodes."""
    size = len(grid.splines)
    return np.cov(grid.splines[:, nodes]) if nodes.sum() > 1 else np.zeros((size, size))


def successive_projections(points: Floats, k: int) -> list[int]:
    """Return k rows that span a large simplex (Araújo et al., 2001)."""
    values, axes = np.linalg.eigh(points.T @ points)
    residuals, chosen = points @ axes[:, np.argsort(-values)[:k]], []
    for _ in range(k):
        norms = np.linalg.norm(residuals, axis=1)
        chosen.append(int(norms.argmax()))
        direction = residuals[chosen[-1]] / max(norms.max(), np.finfo(float).tiny)
        residuals = residuals - np.outer(residuals @ direction, direction)
    return chosen


class Solution(NamedTuple):
    """Fitted end members."""

    members: EndMembers
    proportions: Proportions
    converged: bool


def fit_end_members(
    data: ClassShares,
    prior: MemberPrior,
    kind: Kind = "tightest",
    start: Solution | None = None,
    tolerance: float = _TOLERANCE,
) -> Solution:
    """Maximise the posterior of the members. Only the likeliest solution has a free α."""
    k, grid = len(prior.start), data.grid
    if start is None:
        # A large dispersion makes the first round a smooth problem.
        members, sites = EndMembers(prior.start, np.ones(k), 0.02), None
        expected = (members.probabilities(data).mean(axis=1) + data.values) / 2
    else:
        members, sites = start.members._replace(concentration=np.ones(k)), start.proportions.sites
        expected = members.expected(data, start.proportions.means)
    step_length, last_move = 1.0, np.inf
    for _ in range(_MAX_ROUNDS):
        working = Working.at(data, expected, members.dispersion, k)
        objective = _Objective(data, prior, working, kind, sites)
        previous, (members, proportions) = members, objective.maximize(members)
        fitted, sites = members.expected(data, proportions.means), proportions.sites
        dispersion = Working.at(data, fitted, members.dispersion, k).dispersion
        members = members._replace(dispersion=dispersion)
        move = distances(grid, previous.coefficients, members.coefficients).max()
        typical = 1 / np.median(data.sizes) + dispersion
        if move < tolerance and abs(previous.dispersion - dispersion) < typical / 10:
            return Solution(members, proportions, True)
        # Reweighting can cycle, so the weights follow more slowly once the moves stop shrinking.
        step_length, last_move = step_length / (2 if move > 0.9 * last_move else 1), move
        expected = expected + step_length * (fitted - expected)
    return Solution(members, proportions, False)


def distances(grid: Grid, first: Floats, second: Floats) -> Floats:
    """Return the total variation distances between two sets of densities, row by row."""
    return np.abs(grid.masses(first) - grid.masses(second)).sum(axis=-1) / 2


def member_error_roots(data: ClassShares, prior: MemberPrior, solution: Solution) -> Floats:
    """Return a root of the posterior covariance of each member's coefficients, as (k, p, p)."""
    members, proportions, _ = solution
    expected = members.expected(data, proportions.means)
    working = Working.at(data, expected, members.dispersion, len(prior.start))
    precision = _Objective(data, prior, working, "tightest").precision(members, proportions)
    # Very uneven knots make it so ill-conditioned that its inverse would not stay positive.
    scales = np.sqrt(np.diag(precision))
    root = np.linalg.inv(symmetric_root(precision / scales / scales[:, None])) / scales[:, None]
    by_member = root.reshape(*members.coefficients.shape, -1)
    return np.asarray(np.linalg.qr(by_member.mT, mode="r")).mT


def variance_inflation(data: ClassShares, solution: Solution) -> float:
    """Return (1 + ρ) / (1 − ρ), for the correlation ρ of neighbouring classes' residuals.

    Sources that vary leave smooth residuals, which do not average out as independent ones do.
    """
    members, proportions, _ = solution
    expected = members.expected(data, proportions.means)
    shares, weights, _ = Working.at(data, expected, members.dispersion, len(members.coefficients))
    residuals = (shares - expected) * np.sqrt(weights)
    sums, differences = residuals[:, 1:] + residuals[:, :-1], np.diff(residuals)
    return float(max((1 + np.vdot(sums, sums)) / (1 + np.vdot(differences, differences)), 1))


@dataclass(eq=False)
class _Objective:
    """The log-posterior of the members under fixed variances."""

    data: ClassShares
    prior: MemberPrior
    working: Working
    kind: Kind
    sites: Floats | None = None  #: from the best evaluation, since a trial step may be wild
    best_value: float = -np.inf
    best: tuple[EndMembers, Proportions] | None = None

    def evaluate(self, members: EndMembers) -> tuple[float, Floats, Floats, Proportions]:
        """Return the value, its gradients in the coefficients and in ln α, and the proportions."""
        data, grid, (shares, weights, _) = self.data, self.data.grid, self.working
        probabilities, k = members.probabilities(data), len(members.coefficients)
        precisions, shifts, value = self.working.in_u(probabilities)
        found = infer_proportions(precisions, shifts, members.concentration, self.sites)
        moments = found.covariances + found.means[:, :, None] * found.means[:, None]
        if self.kind == "widest":
            # k (k + 1) is the precision of the flat prior, below which volume costs nothing.
            metric = precisions.mean(axis=0) + k * (k + 1) * np.eye(k - 1)
            value += _REWARD_FOR_VOLUME * len(data) * np.linalg.slogdet(metric)[1] / 2
            moments -= _REWARD_FOR_VOLUME * contrasts(k) @ np.linalg.solve(metric, contrasts(k).T)

        # By Fisher's identity, the gradient is the posterior mean of that given the proportions.
        if len(probabilities) == 1:
            squares = np.tensordot(moments, weights, (0, 0))
            by_class = found.means.T @ (weights * shares) - np.sum(squares * probabilities, axis=1)
            by_class = by_class[None]
        else:
            by_class = found.means[..., None] * shares[:, None] - moments @ probabilities
            by_class *= weights[:, None]
        by_node = data.cell_gradients(by_class)[:, grid.cell_of_node]
        masses = grid.masses(members.coefficients)
        gradient = masses * (by_node - np.vecdot(masses, by_node)[:, None]) @ grid.splines.T

        log_prior, prior_gradient = self.prior.log_density(members.coefficients)
        excess = np.log(members.concentration / _TYPICAL_CONCENTRATION)
        value += found.log_evidence + log_prior - excess @ excess / 2
        by_concentration = members.concentration * found.concentration_gradient - excess
        if value > self.best_value:
            self.best_value, self.best, self.sites = value, (members, found), found.sites
        return value, gradient + prior_gradient, by_concentration, found

    def precision(self, members: EndMembers, proportions: Proportions) -> Floats:
        """Return the prior's precision plus the information, less that lost to the proportions."""
        grid, (k, p) = self.data.grid, members.coefficients.shape
        masses = grid.masses(members.coefficients)
        centred = grid.splines - (masses @ grid.splines.T)[..., None]
        by_cell = grid.cell_sums(masses[:, None] * centred).reshape(1, k * p, -1)
        q, total = contrasts(k), self.prior.precision(members.coefficients)
        for first in range(0, len(self.data), _ROWS_PER_CHUNK):
            rows = slice(first, first + _ROWS_PER_CHUNK)
            part, weights = self.data.take(rows), self.working.weights[rows]
            jacobians, means = part.class_sums(by_cell), proportions.means[rows]
            if len(jacobians) == 1:
                squares = np.einsum("nk,nl,nc->klc", means, means, weights, optimize=True)
                blocks = jacobians.reshape(k, p, -1)
                blocks = blocks[:, None] * squares[:, :, None] @ blocks.mT
                total += blocks.swapaxes(1, 2).reshape(k * p, -1)
            else:
                roots = jacobians * means.repeat(p, axis=1)[..., None] * np.sqrt(weights)[:, None]
                total += np.tensordot(roots, roots, ([0, 2], [0, 2]))
            spread = q @ np.linalg.cholesky(q.T @ proportions.covariances[rows] @ q)
            lost = spread.mT @ members.probabilities(part) * weights[:, None] @ jacobians.mT
            lost = (lost * means.repeat(p, axis=1)[:, None]).reshape(-1, k * p)
            total -= lost.T @ lost
        return total

    def maximize(self, members: EndMembers) -> tuple[EndMembers, Proportions]:
        """Take steps of L-BFGS, in coordinates in which the precision is the identity."""
        grid, (k, p) = self.data.grid, members.coefficients.shape
        # One observation of each member keeps the first steps short where nothing else does.
        damping = [
            np.cov(grid.splines, aweights=row + 1e-9, ddof=0)
            for row in grid.masses(members.coefficients)
        ]
        precision = self.precision(members, self.evaluate(members)[3]) + 3 * block_diag(*damping)
        whitener = solve_triangular(np.linalg.cholesky(precision), np.eye(k * p), lower=True)
        unit = 1 / np.sqrt(len(self.data))  # about the standard error of ln α

        def at(z: Floats) -> EndMembers:
            coefficients = members.coefficients + (z[k:] @ whitener).reshape(k, p)
            return EndMembers(coefficients, np.exp(unit * z[:k]), members.dispersion)

        def loss(z: Floats) -> tuple[float, Floats]:
            value, gradient, by_concentration, _ = self.evaluate(at(z))
            return -value, -np.append(unit * by_concentration, whitener @ gradient.ravel())

        limits = np.log(_CONCENTRATION_RANGE) / unit * (self.kind == "likeliest")
        minimize(
            loss,
            np.append(np.log(members.concentration) / unit, np.zeros(k * p)),
            jac=True,
            method="L-BFGS-B",
            bounds=[limits] * k + [(None, None)] * (k * p),
            options={
                "maxiter": _STEPS_PER_ROUND,
                "maxcor": _STEPS_PER_ROUND,
                "gtol": _GRADIENT_TOLERANCE * np.sqrt(100 + len(self.data)),
                "ftol": 0,
            },
        )
        assert self.best is not None
        return self.best  # unlike SciPy's result, it keeps the gain of a line search that failed
