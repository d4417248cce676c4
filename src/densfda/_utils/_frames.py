"""Data frames as arrays and builtins, for pickles.

pandas stores text in Arrow wherever pyarrow is installed, and its own pickles then need pyarrow.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd


def pack_frame(frame: pd.DataFrame) -> dict[str, Any]:
    """Return the labels, values and types of a frame in a form that ``unpack_frame`` reads."""
    return {
        "index": _pack_index(frame.index),
        "columns": _pack_index(frame.columns),
        "values": [_pack_column(column) for _, column in frame.items()],
        "attrs": dict(frame.attrs),
    }


def unpack_frame(packed: dict[str, Any]) -> pd.DataFrame:
    """Invert ``pack_frame``. Without pyarrow, a column of an Arrow type gets an inferred type."""
    index = _unpack_index(packed["index"])
    columns = dict(enumerate(map(_unpack_column, packed["values"])))
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(index)))
    frame.index, frame.columns = index, _unpack_index(packed["columns"])
    frame.attrs = packed["attrs"]
    return frame


def _pack_index(index: pd.Index[Any]) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"names": [index.name], "range": (index.start, index.stop, index.step)}
    levels = [_pack_column(index.get_level_values(level)) for level in range(index.nlevels)]
    return {"names": list(index.names), "levels": levels}


def _unpack_index(packed: dict[str, Any]) -> pd.Index[Any]:
    if "range" in packed:
        return pd.RangeIndex(*packed["range"]).rename(packed["names"][0])
    levels = [_unpack_column(level) for level in packed["levels"]]
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=packed["names"])
    return pd.Index(levels[0], dtype=levels[0].dtype, name=packed["names"][0])


def _pack_column(column: pd.Series[Any] | pd.Index[Any]) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return {"array": column.to_numpy()}
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "codes": pd.Categorical(column).codes,
            "categories": _pack_index(dtype.categories),
            "ordered": dtype.ordered,
        }
    return {"list": column.array.to_numpy(object, na_value=None).tolist(), "dtype": str(dtype)}


def _unpack_column(packed: dict[str, Any]) -> pd.Series[Any]:
    if "array" in packed:
        return pd.Series(packed["array"], dtype=packed["array"].dtype)
    if "codes" in packed:
        dtype = pd.CategoricalDtype(_unpack_index(packed["categories"]), packed["ordered"])
        return pd.Series(pd.Categorical.from_codes(packed["codes"], dtype=dtype))
    # The type may need pyarrow, or have parameters that pandas cannot read from its name.
    with suppress(ImportError, NotImplementedError, TypeError):
        return pd.Series(packed["list"], dtype=packed["dtype"])
    return pd.Series(packed["list"])
