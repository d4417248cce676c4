"""Labels and display options that follow from a file's headings."""

from __future__ import annotations

import copy
import re

import pandas as pd

from ..histograms import Histograms
from ._along import kind_of_times
from ._inspection import headings

#: Codes such as "AZ", "DEU" and "1500000US2501" have no run of four letters, and no accents.
_WORD = re.compile(r"[A-Za-z]{4}|[^\x00-\x7f]")
#: A column holds labels if this share of its cells are words and differ from the others.
_MOST = 0.9
_CURRENCY = re.compile(r"[€£¥₹$]")
_MONEY = re.compile(
    r"(?i)income|earning|(?<![a-z])wage|salar|wealth|expenditure|reddit[oi]|revenu|einkommen"
    r"|inkomen|inkomst|ingreso|(?<![a-z])(renta|renda|euros?|eur|usd|gbp|dollars?)(?![a-z])"
)


def with_labels(histograms: Histograms) -> Histograms:
    """Rename histograms whose names are codes, if another column has a label for each."""
    codes = pd.Series(histograms.names, dtype=object)
    if len(codes) < 2 or _share_of_words(codes) > 0.5 or kind_of_times(codes, named=False):
        return histograms
    for _, column in histograms.covariates.select_dtypes(["object", "string"]).items():
        labels = pd.Series([cell.strip() if isinstance(cell, str) else "" for cell in column])
        if min(labels.nunique() / len(labels), _share_of_words(labels)) >= _MOST:
            labels = labels.mask(labels.duplicated(keep=False), labels + " (" + codes + ")")
            renamed = copy.copy(histograms)
            renamed.names = labels.str.strip().mask(labels == "", codes)
            return renamed
    return histograms


def _share_of_words(texts: pd.Series[str]) -> float:
    return sum(bool(_WORD.search(text)) for text in texts) / len(texts)


def with_codes(note: str, labels: list[str], codes: list[str]) -> str:
    """Add their codes to the labels in a note that advises ``--ignore``, which takes codes."""
    if "--ignore" in note:
        for label, code in zip(labels, codes, strict=True):
            if label != code:
                note = note.replace(repr(label), f"{label!r} ({code})")
    return note


def variable_label(histograms: Histograms) -> str | None:
    """Return the variable's name, or else call it an amount if the classes have a currency."""
    signs = set(_CURRENCY.findall(" ".join(headings(histograms, "values"))))
    return histograms.label or (f"Amount ({signs.pop()})" if len(signs) == 1 else None)


def is_about_money(histograms: Histograms, title: str) -> bool:
    """Tell whether the variable is named as an income, or its classes are in a currency."""
    # The notes on the reading quote the classes as the file has them.
    named = histograms.label or " ".join(histograms.notes)
    return bool(_CURRENCY.search(named) or _MONEY.search(histograms.label or title))
