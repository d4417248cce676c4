"""The names and covariates of a collection, which users may edit, and selection by them."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd

from .._utils import Ints, Versioned, as_pandas, check_aligned, check_mask, pack_frame, unpack_frame


class NamedRows(Versioned, ABC):
    """The part of ``Histograms`` that knows nothing of classes and counts."""

    # The list and the frame that users hold, and may have edited since.
    _name_list: list[str] | None = None
    _frame: pd.DataFrame | None = None
    _frame_index: pd.Index[Any]  #: as we left it, to tell whether rows were moved
    _named = False

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    def names(self) -> list[str]:
        """The name of each histogram."""
        if self._name_list is None:
            self._name_list = list(map(str, range(len(self))))
        self._check_length("names", self._name_list)
        return self._name_list

    @names.setter
    def names(self, names: Iterable[object]) -> None:
        written = list(map(str, names))
        self._check_length("names", written)
        self._name_list, self._named = written, True

    @property
    def covariates(self) -> pd.DataFrame:
        """What else is known of each histogram."""
        if self._frame is None:
            self._keep_frame(pd.DataFrame(index=range(len(self))))
        frame = self._unmoved_frame()
        if frame.index.tolist() != self.names:
            frame = frame.set_axis(self.names)
            self._keep_frame(frame)
        return frame

    @covariates.setter
    def covariates(self, covariates: Any) -> None:
        frame = pd.DataFrame(as_pandas(covariates), copy=True)
        self._check_length("covariates", frame)
        check_aligned(frame, self._names, "covariates")
        self._keep_frame(frame)

    def _pack(self, attributes: dict[str, Any]) -> dict[str, Any]:
        attributes.pop("_frame_index", None)
        frame = None if self._frame is None else pack_frame(self._unmoved_frame())
        return super()._pack(attributes | {"_frame": frame})

    def _unpack(self, state: dict[str, Any]) -> dict[str, Any]:
        state = super()._unpack(state)
        if state["_frame"] is None:
            return state
        frame = unpack_frame(state["_frame"])
        return state | {"_frame": frame, "_frame_index": frame.index}

    def _with_rows(self, rows: Ints) -> Self:
        """Return a shallow copy with the names and covariates of some rows."""
        subset = copy.copy(self)
        subset._name_list, subset._named = [self._name(row) for row in rows.tolist()], True
        if self._frame is not None:
            subset._keep_frame(self._unmoved_frame().take(rows))
        return subset

    @property
    def _names(self) -> tuple[str, ...] | None:
        """The names, unless they are only the row numbers that stand in for none."""
        if self._name_list is None:
            return None
        names = tuple(map(str, self.names))
        return names if self._named or names != tuple(map(str, range(len(self)))) else None

    def _name(self, row: int) -> str:
        return str(row if self._name_list is None else self.names[row])

    def _keep_frame(self, frame: pd.DataFrame) -> None:
        self._frame, self._frame_index = frame, frame.index

    def _unmoved_frame(self) -> pd.DataFrame:
        assert self._frame is not None
        if not self._frame.index.equals(self._frame_index):
            raise ValueError(
                "The rows of covariates were changed in place, and no longer match the "
                "histograms. Assign covariates anew; to sort or select, index the histograms."
            )
        return self._frame

    def _positions(self, key: Any) -> Ints:
        if isinstance(key, tuple) and key[1:] == (Ellipsis,):  # as scikit-learn asks
            key = key[0]
        if isinstance(key, tuple):
            raise ValueError("Histograms take one index, for rows. For cells, index .counts.")
        check_mask(key, lambda: self.names)
        if not isinstance(key, slice):
            key = np.atleast_1d(key)
            if key.size == 0:
                key = slice(0)
            elif key.dtype.kind in "OUT":
                positions = pd.Series(np.arange(len(self)), index=self.names)
                key = positions.loc[key].to_numpy()
        rows = np.arange(len(self))[key]
        if len(rows) == 0:
            raise ValueError("The selection holds no histogram.")
        return rows

    def _check_length(self, argument: str, value: Any) -> None:
        if value is not None and len(value) != len(self):
            raise ValueError(f"{argument} has {len(value)} entries for {len(self)} histograms.")
