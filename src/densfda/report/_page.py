"""The report: one page, with its figures, styles and script inside it."""

from __future__ import annotations

import re
from base64 import b64encode
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from skfda.representation.basis import FDataBasis

from .._utils import readable
from ..analysis import DensityFPCA
from ..model import regress
from ..plotting import shorten
from ._along_results import along_section
from ._analysis import Analysis
from ._explorer import explorer_data
from ._figures import Picture
from ._fits import telling_first
from ._inspection import class_labels, overview
from ._lookup import as_number, shown_statistics
from ._sentences import weighting
from ._wording import locations

_MAX_FITS = 100
_MAX_GROUPS = 30
_MAX_STATISTICS = 60
_N_EXTREMES = 3
#: The page stays under 8 MB. This leaves room for its text, styles and script.
_BYTES_FOR_CONTENT = 7_700_000


class Contents(NamedTuple):
    """What the page says beside the results."""

    title: str
    codes: list[str]  #: the file's own names
    fixed_findings: list[str]  #: those that the explorer does not change
    cautions: list[str]
    routine_notes: list[str]
    inequality: bool
    settings: dict[str, Any]


def render_page(analysis: Analysis, pictures: dict[str, Picture], contents: Contents) -> str:
    """Return the report as HTML."""
    environment = Environment(
        loader=PackageLoader("densfda.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        base64=lambda content: b64encode(content).decode(),
        readable=readable,
        count=lambda value: "–" if pd.isna(value) else f"{value:,.0f}",
        flags=_keep_flags_whole,
        name=lambda name: shorten(name, 120),
        percent=lambda share: f"{share:.1%}",
        weighting=weighting,
    )
    pca, comparison = analysis.pca, analysis.comparison
    fits = telling_first(analysis.fits)[:_MAX_FITS]
    statistics, library = shown_statistics(analysis, contents.inequality), _bokeh_script()
    sizes = sorted(len(picture.webp) for picture in pictures.values())
    # Up to four pictures appear twice, and base64 adds a third.
    embedded = len(library) + sum(sizes + sizes[-4:]) * 4 // 3
    explorer = explorer_data(analysis, contents.codes, statistics, _BYTES_FOR_CONTENT - embedded)
    return environment.get_template("report.html").render(
        **contents._asdict(),
        analysis=analysis,
        pictures=pictures,
        n=len(analysis.histograms),
        overview=overview(analysis.histograms),
        classes=class_labels(analysis.histograms[0]),
        along=analysis.along and along_section(analysis.along),
        explorer=explorer,
        library=Markup(library),
        statistics=statistics[:_MAX_STATISTICS].map(as_number),
        period=analysis.histograms.period,
        fits=fits.to_dict("records"),
        small_fits_last=not fits.index.equals(analysis.fits.index[:_MAX_FITS]),
        components=[] if pca is None else _components(analysis, pca),
        groups=[]
        if analysis.groups is None or analysis.anova is None
        else _groups(analysis, analysis.groups),
        comparison=[]
        if comparison is None or not analysis.n_distinct
        else comparison.reset_index().to_dict("records"),
    )


def _bokeh_script() -> str:
    """Return BokehJS. Its Python package takes a second to import, so it is only located."""
    script = distribution("bokeh").locate_file("bokeh/server/static/js/bokeh.min.js")
    return Path(str(script)).read_text("utf-8")


def _keep_flags_whole(note: str) -> Markup:
    """Escape a note, and keep lines from breaking inside a flag such as --range."""
    return Markup(
        re.sub(r"(?<=\()--[a-z-]+", r'<span class="flag">\g<0></span>', str(escape(note)))
    )


def _components(analysis: Analysis, pca: DensityFPCA) -> list[dict[str, Any]]:
    names, bootstrap = analysis.histograms.names, analysis.bootstrap
    order = np.argsort(analysis.scores, axis=0)
    n_extremes = min(_N_EXTREMES, len(names) // 2)
    return [
        {
            "share": pca.explained_variance_ratio_[k],
            "interval": None if bootstrap is None else bootstrap.explained_variance_ratio.iloc[k],
            "n_std": n_std,
            "sentences": analysis.meanings[k],
            "lowest": [names[row] for row in order[:n_extremes, k]],
            "highest": [names[row] for row in order[::-1][:n_extremes, k]],
        }
        for k, n_std in enumerate(analysis.reaches[: analysis.n_distinct])
    ]


def _groups(analysis: Analysis, labels: pd.Series[Any]) -> pd.DataFrame:
    """Describe the largest groups by where their mean densities lie."""
    sizes = labels.value_counts()
    shown = pd.Index(labels[labels.isin(sizes.index[:_MAX_GROUPS])].drop_duplicates().sort_values())
    # All other histograms make one more group, the first, if there are any.
    codes = np.unique(shown.get_indexer(pd.Index(labels)), return_inverse=True)[1]
    means = regress(analysis.collection.linearization).group_means(codes)[-len(shown) :]
    table = locations(FDataBasis(analysis.fd.basis, means)).set_axis(shown)
    table.insert(0, "Histograms", [f"{sizes.loc[label]:,}" for label in shown])
    return table
