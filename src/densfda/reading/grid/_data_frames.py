"""The files that store data frames: Parquet, R, Stata and SPSS. Libraries read them."""

from __future__ import annotations

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._cells import Sheet, as_cell, check_size, frame_grid, text
from ..notation._numbers import is_missing


def parquet_sheets(data: bytes) -> dict[str, Sheet]:
    """Read a Parquet file."""
    try:
        from pyarrow import parquet  # type: ignore[import-untyped, import-not-found, unused-ignore]
    except ImportError:
        raise ValueError("Parquet files need pyarrow: pip install 'densfda[parquet]'.") from None
    with _reading("Parquet"):
        metadata = parquet.read_metadata(io.BytesIO(data))  # type: ignore[no-untyped-call, unused-ignore]
    check_size(metadata.num_rows, metadata.num_columns)
    with _reading("Parquet"):
        return {"": _sheet(pd.read_parquet(io.BytesIO(data)))}


def stata_sheets(data: bytes) -> dict[str, Sheet]:
    """Read a dta file, with the labels of values in place of their codes."""

    def labelled(columns: list[str]) -> pd.DataFrame:
        try:
            return pd.read_stata(io.BytesIO(data), columns=columns)
        except ValueError:  # pandas refuses a column in which two codes share a label
            if len(columns) == 1:
                return codes[columns]
            return labelled(columns[::2]).join(labelled(columns[1::2]))

    with _reading("Stata"):
        codes = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        frame = _with_labels(codes, labelled(list(codes.columns)))
    for name in frame.select_dtypes("float32"):  # Stata's default, in which 0.1 is 0.100000001
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    return {"": _sheet(frame)}


def spss_sheets(data: bytes) -> dict[str, Sheet]:
    """Read a sav file, with the labels of values in place of their codes."""
    try:
        import pyreadstat  # type: ignore[import-untyped, import-not-found, unused-ignore]
    except ImportError:
        raise ValueError("SPSS files need pyreadstat: pip install 'densfda[spss]'.") from None
    with _reading("SPSS"):
        _, metadata = pyreadstat.read_sav(io.BytesIO(data), metadataonly=True)
    check_size(metadata.number_rows or 0, metadata.number_columns or 0)
    with _reading("SPSS"):
        codes, metadata = pyreadstat.read_sav(io.BytesIO(data))
        return {"": _sheet(_with_labels(codes, pyreadstat.set_value_labels(codes, metadata)))}


def _with_labels(codes: pd.DataFrame, labelled: pd.DataFrame) -> pd.DataFrame:
    """Replace codes by their labels. Top codes stay numbers, and different codes stay apart."""
    for name in labelled.select_dtypes("category"):
        pairs = zip(codes[name], labelled[name], strict=True)
        labels = {code: label for code, label in pairs if code != label and pd.notna(code)}
        uses, partial_labels = Counter(labels.values()), len(labels) < codes[name].nunique() / 2
        for code, label in labels.items():
            if partial_labels and text(as_cell(code)) in re.findall(r"\d+", label.replace(",", "")):
                labels[code] = code  # as 90 is in "90 or older", but 99 is not in "Refused"
            elif uses[label] > 1 and not is_missing(label):
                labels[code] = f"{label} (code {text(as_cell(code))})"
        codes[name] = [labels.get(code, code) for code in codes[name]]
    return codes


def r_sheets(data: bytes) -> dict[str, Sheet]:
    """Read the data frames and matrices of an rda or rds file, also from within lists."""
    import rdata

    def dates(days: Any, _: Any) -> Any:
        return pd.to_datetime(np.ma.filled(days.astype(float), np.nan), unit="D")

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates}
    with _reading("R"):
        parsed = rdata.parser.parse_data(data, extension=".rda" if data[:2] == b"RD" else ".rds")
        convert = partial(rdata.conversion.convert, parsed, constructors)
        try:
            content = convert(default_encoding="utf-8")
        except UnicodeError:  # saved on Windows, with a µ or an é that is not marked
            content = convert(default_encoding="latin1", force_default_encoding=True)
        return {name: _sheet(frame) for name, frame in _r_tables("", content, {})}


def _r_tables(
    name: str, item: Any, vectors: Mapping[str, Any]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables in an object. The ``vectors`` beside a matrix may label its rows."""
    if isinstance(item, pd.DataFrame):
        numbered = item.index.tolist() == list(range(1, len(item) + 1))
        yield name, item.reset_index(drop=True) if numbered else item
    elif isinstance(item, Mapping | list):
        named = item.items() if isinstance(item, Mapping) else enumerate(item, 1)
        members = {str(key): member for key, member in named}
        vectors = {key: x for key, x in members.items() if getattr(x, "ndim", 0) == 1}
        tables = [
            table
            for key, member in members.items()
            for table in _r_tables(f"{name}${key}".lstrip("$"), member, vectors)
        ]
        longest = max(map(len, vectors.values()), default=0)
        columns = {key: np.asarray(x) for key, x in vectors.items() if len(x) == longest}
        own_table = len(columns) > 1 and all(len(frame) != longest for _, frame in tables)
        if own_table or (columns and not tables):
            yield name, pd.DataFrame(columns)
        yield from tables
    elif getattr(item, "ndim", 0) == 2:
        indexes = getattr(item, "indexes", {})
        rows, header = (indexes.get(dim) for dim in getattr(item, "dims", (None, None)))
        header = [f"V{i + 1}" for i in range(item.shape[1])] if header is None else header
        frame = pd.DataFrame(item if isinstance(item, np.ndarray) else item.data, rows, header)
        labels = {key: np.asarray(x) for key, x in vectors.items() if len(x) == len(frame)}
        if rows is None:
            frame = pd.concat([pd.DataFrame(labels), frame], axis=1)
        yield name, frame.rename_axis(None) if frame.index.name == "dim_0" else frame
    elif _is_tabulation(item, alone=len(vectors) < 2):
        yield name, item.to_series().rename("value").reset_index()


def _is_tabulation(item: Any, alone: bool) -> bool:
    """Recognise an array of over two dimensions, or a labelled vector outside a table."""
    if not hasattr(item, "to_series"):
        return False
    return bool(item.ndim > 2 or (alone and len(item.indexes) == 1))


def _sheet(frame: pd.DataFrame) -> Sheet:
    return Sheet(partial(frame_grid, frame), lambda: len(frame.select_dtypes("number").columns) > 0)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message, and mute its output."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        cause = str(error).strip().rstrip(".") or type(error).__name__
        raise ValueError(
            f"The {kind} file is damaged, or cannot be read: {cause}. If its program opens it, "
            f"export the table as CSV."
        ) from error
