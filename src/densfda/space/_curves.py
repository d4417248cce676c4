"""An ``FDataBasis`` that remembers that its curves are relative to a reference."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from skfda.representation.basis import FDataBasis

from .._utils import Floats
from ._basis import DensityBasis, check_densities
from ._projection import project

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DensityCurves(FDataBasis):
    """Densities as curves: scikit-fda's class, but for the methods that would mislead.

    scikit-fda changes a basis by refitting a curve's values. Those are relative to the
    basis's reference and axis, so that under another they would be another density.
    """

    basis: Any

    def copy(self, **changes: Any) -> Any:
        """Copy the curves. Indexing, arithmetic and means all keep their class through this."""
        copied = super().copy(**changes)
        if isinstance(copied.basis, DensityBasis):
            copied.__class__ = type(self)
        return copied

    def equals(self, other: object) -> bool:
        """Tell whether the curves are the same, also as a plain ``FDataBasis``."""
        return super().copy().equals(other)

    def to_basis(self, basis: Any = None, eval_points: Any = None, **kwargs: Any) -> FDataBasis:
        """Return the same densities on the basis of others, so that they can be combined.

        On a basis that does not hold densities, the curves' values are refitted.
        """
        if not isinstance(basis, DensityBasis) or basis == self.basis:
            return super().to_basis(basis, eval_points, **kwargs)
        if eval_points is None and not kwargs:
            return project(self, basis)
        same_kind = type(basis) is type(self.basis) and basis.scale == self.basis.scale
        if not (same_kind and basis.measure == self.basis.measure):
            raise ValueError(
                "These bases differ in their reference, domain or axis, so refitting the curves' "
                "values would give other densities. Call to_basis with the basis alone."
            )
        return super().to_basis(basis, eval_points, **kwargs)

    def plot(self, *args: Any, **kwargs: Any) -> Figure:
        """Draw the clr curves over the axis of the splines, which may be that of ln t."""
        name = self.argument_names[0]
        label = f"ln({name or 't'})" if self.basis.scale == "log" else name
        return super().copy(argument_names=(label,)).plot(*args, **kwargs)

    def __add__(self, other: Any) -> Any:
        return super().__add__(self._combinable(other))

    def __radd__(self, other: Any) -> Any:
        return super().__radd__(self._combinable(other))

    def __sub__(self, other: Any) -> Any:
        return super().__sub__(self._combinable(other))

    def __rsub__(self, other: Any) -> Any:
        return super().__rsub__(self._combinable(other))

    def _combinable(self, other: Any) -> Any:
        if isinstance(other, FDataBasis) and other.basis != self.basis:
            raise ValueError(
                "These curves are on different bases, as are any that were smoothed apart. Move "
                "one with b.to_basis(a.basis), or smooth both with one fitted smoother."
            )
        return other


def like(
    fd: FDataBasis, basis: DensityBasis, coefficients: Floats, names: Any = None
) -> FDataBasis:
    """Return new curves that keep the axis label of ``fd``."""
    return DensityCurves(basis, coefficients, sample_names=names, argument_names=fd.argument_names)


def take(fd: FDataBasis, rows: Any) -> FDataBasis:
    """Select curves without their names, which scikit-fda copies at a cost of O(n)."""
    return like(fd, check_densities(fd), fd.coefficients[rows])
