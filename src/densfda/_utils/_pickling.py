"""The format of pickles: a version number, and nothing that can be computed again."""

from functools import cached_property
from typing import Any, Self

#: Releases 0.1 and 0.2 wrote no number, and count as format 2.
FORMAT_VERSION = 3
_UNNUMBERED = 2
_KEY = "_format_version"


class Versioned:
    """A mixin that numbers the format of an object's pickles, and opens the older formats.

    List it before any other base class that defines ``__getstate__``, such as scikit-learn's
    ``BaseEstimator``. To store attributes in another form, override ``_pack`` and ``_unpack``.
    """

    def _pack(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Return the state to store, given the attributes that are not cached properties."""
        return attributes

    def _unpack(self, state: dict[str, Any]) -> dict[str, Any]:
        """Invert ``_pack``."""
        return state

    def __getstate__(self) -> dict[str, Any]:
        attributes = {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
        return self._pack(attributes) | {_KEY: FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_KEY, _UNNUMBERED)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was pickled by a newer densfda, in format {version}. "
                f"The installed one reads formats up to {FORMAT_VERSION}. Upgrade densfda."
            )
        if version < FORMAT_VERSION:
            from .._compat import migrate

            state = migrate(type(self), state)
        vars(self).update(self._unpack(state))

    def __copy__(self) -> Self:
        # By default, a shallow copy would pack and unpack the whole state.
        copied = object.__new__(type(self))
        vars(copied).update(vars(self))
        return copied
