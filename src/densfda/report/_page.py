"""The report: one page, with its figures, styles and script inside it."""

from __future__ import annotations

import re
from base64 import b64encode
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from skfda.representation.basis import FDataBasis

from .._utils import readable
from ..analysis import DensityFPCA, fit_model
from ..plotting import shorten
from ..space import to_densities
from ._along_results import along_section
from ._analysis import Analysis
from ._figures import Picture
from ._fits import telling_first
from ._inspection import class_labels, overview
from ._lookup import lookup_data
from ._modes import rounded
from ._sentences import weighting

_MAX_FITS = 100
_MAX_OUTLIERS = 1000
_MAX_GROUPS = 30
_MAX_HOVER = 10_000
_N_EXTREMES = 3


def render_page(
    analysis: Analysis,
    pictures: dict[str, Picture],
    title: str,
    findings: list[str],
    notes: list[str],
    settings: dict[str, Any],
) -> str:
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
    pca, boxplot, comparison = analysis.pca, analysis.boxplot, analysis.comparison
    fits = telling_first(analysis.fits)[:_MAX_FITS]
    return environment.get_template("report.html").render(
        analysis=analysis,
        title=title,
        notes=notes,
        settings=settings,
        pictures=pictures,
        n=len(analysis.histograms),
        overview=overview(analysis.histograms),
        classes=class_labels(analysis.histograms[0]),
        findings=findings,
        along=analysis.along and along_section(analysis.along, analysis.histograms.names),
        lookup=lookup_data(analysis),
        fits=fits.to_dict("records"),
        small_fits_last=not fits.index.equals(analysis.fits.index[:_MAX_FITS]),
        outliers=[] if boxplot is None else boxplot.outlier_names[:_MAX_OUTLIERS],
        components=[] if pca is None else _components(analysis, pca),
        hover=[] if pca is None else _hover(analysis, pictures["scores"]),
        groups=[]
        if analysis.groups is None or analysis.anova is None
        else _groups(analysis, analysis.groups),
        comparison=[]
        if comparison is None or not analysis.n_distinct
        else comparison.reset_index().to_dict("records"),
    )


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


def _hover(analysis: Analysis, picture: Picture) -> list[tuple[float, float, str]]:
    """Return the place and the name of each point; of too many, those with most room."""
    assert picture.points is not None
    points, names = picture.points, analysis.histograms.names
    rows = np.arange(len(points))
    cell = 2
    while len(rows) > _MAX_HOVER:
        rows = np.unique(points // cell, axis=0, return_index=True)[1]
        cell += 1
    return [(x, y, names[row]) for (x, y), row in zip(points[rows].round(1), rows, strict=True)]


def _groups(analysis: Analysis, labels: pd.Series[Any]) -> list[dict[str, Any]]:
    """Describe the largest groups by the quartiles of their mean densities."""
    sizes = labels.value_counts()
    shown = labels[labels.isin(sizes.index[:_MAX_GROUPS])].drop_duplicates().sort_values()
    # All other histograms make one more group, the first, if there are any.
    codes = np.unique(pd.Index(shown).get_indexer(pd.Index(labels)), return_inverse=True)[1]
    means = fit_model(analysis.collection.data).group_means(codes)[-len(shown) :]
    densities = to_densities(FDataBasis(analysis.fd.basis, means))
    table = [
        {"name": label, "size": sizes.loc[label], "quartiles": quartiles}
        for label, quartiles in zip(shown, densities.ppf([0.25, 0.5, 0.75]), strict=True)
    ]
    resolution = min((np.ptp(row["quartiles"]) for row in table), default=0) / 50
    return [
        row | {"quartiles": [rounded(q, resolution) for q in row["quartiles"]]} for row in table
    ]
