"""The format of pickles: a version number, arrays, builtins and public objects.

Private classes are stored as dictionaries of their fields, so they can be moved freely.
"""

from functools import cached_property
from typing import Any, Self, TypeVar

import pandas as pd

from ._frames import pack_frame, unpack_frame

#: Releases 0.1 and 0.2 wrote no number, and count as format 2.
FORMAT_VERSION = 3
_UNNUMBERED = 2
_KEY = "_format_version"
_RECORD_KEY = "_record"
_RECORDS: dict[str, type] = {}

_Class = TypeVar("_Class", bound=type)


def record(cls: _Class) -> _Class:
    """Mark a private dataclass or named tuple as a part of pickles.

    Its name and those of its fields then belong to the format, and need a migration to change.
    """
    _RECORDS[cls.__name__] = cls
    return cls


class Versioned:
    """A mixin that numbers the format of an object's pickles, and opens the older formats.

    List it before any other base class that defines ``__getstate__``, such as scikit-learn's
    ``BaseEstimator``. To store attributes in another form, override ``_pack`` and ``_unpack``.
    """

    def _pack(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """Return the state to store, given the attributes that are not cached properties."""
        return {name: _to_plain(value) for name, value in attributes.items()}

    def _unpack(self, state: dict[str, Any]) -> dict[str, Any]:
        """Invert ``_pack``."""
        return {name: _from_plain(value) for name, value in state.items()}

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


def _to_plain(value: Any) -> Any:
    kind = type(value)
    if kind is pd.DataFrame:
        return {_RECORD_KEY: "DataFrame"} | pack_frame(value)
    if _RECORDS.get(kind.__name__) is kind:
        fields = value._asdict() if isinstance(value, tuple) else vars(value)  # type: ignore[attr-defined]
        return {_RECORD_KEY: kind.__name__} | _to_plain(fields)
    if kind is dict:
        return {key: _to_plain(item) for key, item in value.items()}
    return kind(map(_to_plain, value)) if kind in (list, tuple) else value


def _from_plain(value: Any) -> Any:
    kind = type(value)
    if kind is not dict:
        return kind(map(_from_plain, value)) if kind in (list, tuple) else value
    if value.get(_RECORD_KEY) == "DataFrame":
        return unpack_frame(value)
    fields = {key: _from_plain(item) for key, item in value.items() if key != _RECORD_KEY}
    return _RECORDS[value[_RECORD_KEY]](**fields) if _RECORD_KEY in value else fields
