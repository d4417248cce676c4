"""Densities moved to another basis, which may have other knots, reference and axis."""

from __future__ import annotations

import warnings

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import DataWarning, Floats, listing
from ._axis import from_axis, log_stretch, to_axis, within
from ._basis import DensityBasis, check_densities
from ._densities import Densities
from ._quadrature import Quadrature, scaled_exp

_N_PILOTS = 256
#: The weight of the empty parts of the axis, relative to a uniform density. It keeps the
#: splines there determined, yet lets the parts that hold the values decide.
_FLOOR = 1e-6
#: A distribution function that moves by more than this is reported.
_NOTICEABLE = 0.01


def project(fd: FDataBasis, target: DensityBasis) -> FDataBasis:
    """Fit ``target`` to the log-densities by least squares, weighted by where the values lie."""
    source = check_densities(fd)

    def on_source(x: Floats) -> Floats:
        return to_axis(from_axis(x, target.scale), source.scale)

    if not within(on_source(np.array(target.measure.domain)), source.measure.support).all():
        lower, upper = from_axis(target.measure.domain, target.scale)
        raise ValueError(
            f"The basis reaches from {lower:.6g} to {upper:.6g}, beyond the domain of these "
            f"curves ({Densities(fd)!r}). Move the other curves to this basis instead, or "
            f"smooth both with the same domain_range."
        )

    def log_kernels(coefficients: Floats, x: Floats) -> Floats:
        there = np.clip(on_source(x), *source.measure.support)
        change_of_axis = log_stretch(x, target.scale) - log_stretch(there, source.scale)
        return source._log_kernel(coefficients, there) + change_of_axis

    pilots = fd.coefficients[:: 1 + fd.n_samples // _N_PILOTS]
    bends = to_axis(from_axis(source._bends, source.scale), target.scale)
    rule = Quadrature(target.rule.breaks).split(bends)
    rule = rule.refined_for_exp(lambda x: log_kernels(pilots, x))
    x = rule.nodes
    masses = scaled_exp(log_kernels(pilots, x)) * rule.weights
    mixture = np.mean(masses / masses.sum(axis=1, keepdims=True), axis=0)
    roots = np.sqrt(mixture + _FLOOR * rule.weights / rule.weights.sum())

    # The map is affine, so it is found for zero and for each function of the source.
    logs = log_kernels(np.eye(source.n_basis + 1, source.n_basis), x) - target.measure.log_pdf(x)
    design = np.vstack([target._clr(x), np.ones_like(x)]) * roots
    norms = np.linalg.norm(design, axis=1)
    images = (np.linalg.lstsq(design.T / norms, (logs * roots).T)[0].T / norms)[:, :-1]
    coefficients = images[-1] + fd.coefficients @ (images[:-1] - images[-1])
    moved = fd.copy(basis=target, coefficients=coefficients)
    _warn_if_changed(fd, moved)
    return moved


def _warn_if_changed(fd: FDataBasis, moved: FDataBasis) -> None:
    before, after = Densities(fd), Densities(moved)
    if any((d._basis._tail_rates(d._coefficients) <= 0).any() for d in (before, after)):
        return  # differences and components need not be densities
    t = np.union1d(after.grid(30), from_axis(after._basis.knots, after.scale))
    errors = np.abs(after.cdf(t) - before.cdf(t)).max(axis=1)
    if (errors > _NOTICEABLE).any():
        names = np.array(before.names)[errors > _NOTICEABLE].tolist()
        warnings.warn(
            f"The new basis has too few knots, or too short a domain, for {listing(names)}: up "
            f"to {errors.max():.1%} of the values moved. Smooth both with one smoother.",
            DataWarning,
            stacklevel=4,
        )
