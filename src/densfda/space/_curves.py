"""An ``FDataBasis`` that remembers that its curves are relative to a reference."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import MAX_BASIS, Floats, Versioned, check_mask
from ._basis import DensityBasis, check_densities, sample_names
from ._projection import project
from ._zb_splines import ZBSplineBasis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DensityCurves(FDataBasis, Versioned):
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
        from matplotlib.text import Text

        name = self.argument_names[0]
        label = f"ln({name or 't'})" if self.basis.scale == "log" else name
        figure = super().copy(argument_names=(label,)).plot(*args, **kwargs)
        # Between two dollar signs, matplotlib would read the user's text as a formula.
        groups = (kwargs.get(key) for key in ("group", "group_names"))
        texts = {label, self.dataset_name, *self.coordinate_names, *self.sample_names}
        texts.update(str(group) for given in groups if given is not None for group in given)
        for text in figure.findobj(Text):
            if text.get_text() in texts:
                text.set_parse_math(False)
        return figure

    def __getitem__(self, key: Any) -> Any:
        check_mask(key, lambda: sample_names(self))
        return super().__getitem__(key)

    def __eq__(self, other: object) -> Any:
        # scikit-fda's method recurses without end unless the classes and the bases are the same.
        if not isinstance(other, FDataBasis):
            return super().__eq__(other)
        if other.basis != self.basis:
            return np.zeros(np.broadcast_shapes(len(self), len(other)), dtype=bool)
        return super().copy() == FDataBasis.copy(other)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        # scikit-fda's method recurses without end on a NumPy scalar times curves.
        operands = [np.asarray(x) if isinstance(x, np.generic) else x for x in inputs]
        return super().__array_ufunc__(ufunc, method, *operands, **kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        """Keep curves as curves in ``np.concatenate``, as ``cross_val_predict`` needs."""
        if function is np.concatenate and set(types) == {type(self)}:
            parts = args[0]
            if all(isinstance(part, FDataBasis) for part in parts):
                basis = _common_basis([part.basis for part in parts])
                if basis is not None:
                    first, *others = (part.to_basis(basis) for part in parts)
                    return first.concatenate(*others)
        return np.empty(0).__array_function__(function, (), args, kwargs)  # NumPy's default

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


def _common_basis(bases: list[DensityBasis]) -> DensityBasis | None:
    """Return a basis that holds the curves of all these exactly, if there is one."""
    first = bases[0]
    if all(basis == first for basis in bases):
        return first
    kinds = {
        (type(it), getattr(it, "order", None), it.scale, it.measure, it.periodic) for it in bases
    }
    if len(kinds) > 1 or not isinstance(first, ZBSplineBasis):
        return None
    knots = np.unique(np.concatenate([basis.knots for basis in bases]))
    if len(knots) + first.order - 3 > MAX_BASIS:
        return None
    support, measure = first.measure.support, first.measure
    return ZBSplineBasis(
        support,
        None,
        first.order,
        knots,
        reference=measure,
        scale=first.scale,
        periodic=first.periodic,
    )


def like(
    fd: FDataBasis, basis: DensityBasis, coefficients: Floats, names: Any = None
) -> FDataBasis:
    """Return new curves that keep the axis label of ``fd``."""
    return DensityCurves(basis, coefficients, sample_names=names, argument_names=fd.argument_names)


def take(fd: FDataBasis, rows: Any) -> FDataBasis:
    """Select curves without their names, which scikit-fda copies at a cost of O(n)."""
    return like(fd, check_densities(fd), fd.coefficients[rows])
