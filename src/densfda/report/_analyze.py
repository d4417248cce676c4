"""From histograms, or a file of them, to a folder of results."""

from __future__ import annotations

import copy
import json
import os
import platform
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .. import __version__
from .._utils import Scale, listing, serial_blas
from ..histograms import Histograms
from ..plotting import Palette, PaletteLike
from ..smoothing import Smoother
from ..space import ReferenceLike
from ._along import choose_order
from ._along_results import along_findings
from ._analysis import SEED, Analysis, run_analysis
from ._figures import write_figures
from ._inspection import bullets, overview, read_quietly
from ._ladder import compare
from ._mixtures import Clustered, Unmixed
from ._naming import is_about_money, variable_label, with_codes, with_labels
from ._notes import gathered_notes, ranked
from ._options import choose_groups, choose_reference, choose_scale, choose_smoother
from ._output import OutputFolder
from ._page import Contents, render_page
from ._sentences import findings, weighting
from ._tables import TABLES, WORKBOOK, write_tables

FORMATS = ("png", "svg", "pdf", "xlsx")
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "scikit-fda", "matplotlib")


@dataclass(frozen=True)
class Summary:
    """What :func:`analyze` found and wrote. Print it for the summary of the command.

    Attributes
    ----------
    overview : str
    findings : list of str
    notes : list of str
        Every warning, and all that was assumed or set aside.
    report : Path
        The page; the other files lie beside it.
    cautions : list of str
        The notes that could change a conclusion, each with its remedy. Only these are printed.
    """

    overview: str
    findings: list[str]
    notes: list[str]
    report: Path
    cautions: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        short = [
            textwrap.shorten(note, 500, placeholder=" ... (see the report)")
            for note in self.cautions
        ]
        notes = ["", "Check before you conclude", *bullets(short)] if short else []
        where = f"Open {self.report}. The tables and figures are beside it."
        if len(self.notes) > len(self.cautions):
            where += " It lists all that was assumed or set aside."
        return "\n".join([self.overview, *bullets(self.findings), *notes, "", where])


def analyze(
    histograms: Histograms | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    reference: ReferenceLike = "mean",
    group: str | None = None,
    blocks: str | None = None,
    along: str | None = None,
    forecast: int | None = None,
    unmix: int | Literal["auto"] | None = None,
    clusters: int | Literal["auto"] | None = None,
    n_components: float | None = None,
    smoother: str | Smoother = "likelihood",
    scale: Scale | None = None,
    domain_range: tuple[float | None, float | None] | None = None,
    formats: Sequence[str] = (),
    palette: PaletteLike = None,
    inequality: bool | None = None,
    title: str | None = None,
    label: str | None = None,
    read_options: Mapping[str, Any] | None = None,
    smoother_options: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda step: None,
) -> Summary:
    """Run the whole analysis, and write its tables, its figures and ``report.html``.

    The files replace those of an earlier run all at once, at the end. A file in ``out``
    that densfda did not write, or that was edited since, is never touched. Warnings are
    not raised, but become notes in the report and the summary.

    Parameters
    ----------
    histograms : Histograms or path
    out : path
        The folder, which is made if need be.
    reference : reference measure, "window:LOW:HIGH", "exponential:RATE" or "auto", default="mean"
        "auto" takes the rate from :func:`search_exponential_rate`, and the test of the
        groups accounts for that choice.
    group : str, optional
        A covariate that colours the figures, and whose groups are tested.
    blocks : str, optional
        A covariate that names the unit of each histogram in a paired or repeated design. The
        groups are then compared within these blocks.
    along : str, optional
        A covariate of numbers or dates, or else the column of names. The report follows each
        group's trend along it, and judges outliers against that.
    forecast : int, optional
        How many steps to continue ``along``.
    unmix, clusters : int or "auto", optional
        The number of end members for :class:`DensityUnmixing`, and of clusters for
        :class:`DensityClustering`. Each adds its tables and a section.
    n_components : int or float, optional
        A number, or the share of the variance to explain. By default two, if there are.
    smoother : "likelihood", "least-squares" or a smoother, default="likelihood"
    scale, domain_range : optional
        Passed to the smoother. One that is given by name gets a log scale by default where
        the classes grow by a constant factor, unless the reference or the range is tied to
        the linear axis.
    formats : sequence of {"svg", "pdf", "xlsx"}
        For the figures, besides PNG; "xlsx" adds all the tables as one workbook.
    palette : str, list or dict, optional
        For the figure files, as in :mod:`densfda.plotting`.
    inequality : bool, optional
        Whether the page shows Lorenz curves and Gini coefficients. By default it does if the
        variable is named as an income or an amount of money. The files hold them either way.
    title : str, optional
        Of the report; by default the name of the file, or else of the variable.
    label : str, optional
        The variable and its unit, if not ``histograms.label``.
    read_options : dict, optional
        For :func:`read_histograms`, where ``histograms`` is a path.
    smoother_options : dict, optional
        More of the smoother's arguments, such as ``{"pool": False}``.
    progress : callable, optional
        Is given the name of each step as it starts.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> h = Histograms([[4, 18, 30, 12, 2]], [0, 10, 20, 30, 40, 50])
    >>> with TemporaryDirectory() as folder:
    ...     analyze(h, folder).notes
    ['There is only one histogram, so there are no components, no boxplot and no test.']
    """
    formats = [formats] if isinstance(formats, str) else formats
    if not set(formats) <= set(FORMATS):
        raise ValueError(f"formats must be among {listing(FORMATS)}, not {formats!r}.")
    reference, palette = choose_reference(reference), Palette.of(palette)
    scale_is_given = scale is not None or "scale" in (smoother_options or {})
    may_choose_scale = isinstance(smoother, str) and not scale_is_given
    smoother = choose_smoother(smoother, smoother_options, scale=scale, domain_range=domain_range)
    source = None if isinstance(histograms, Histograms) else Path(histograms)
    folder = OutputFolder(Path(out), source)
    folder.check([*TABLES, *[WORKBOOK] * ("xlsx" in formats), "settings.json", "report.html"])

    with gathered_notes() as notes, serial_blas():
        if not isinstance(histograms, Histograms):
            progress(f"Reading {histograms}")
            histograms = read_quietly(Path(histograms), read_options or {})
        histograms = copy.copy(histograms)
        histograms.label = variable_label(histograms) if label is None else label
        codes, histograms = histograms.names, with_labels(histograms)
        if may_choose_scale:
            smoother.set_params(scale=choose_scale(histograms, domain_range, reference))
        groups = choose_groups(histograms, group)
        units = choose_groups(histograms, blocks, "--blocks")
        if units is not None and groups is None:
            raise ValueError("blocks (--blocks) need groups to compare within them (--group).")
        order = choose_order(histograms, along, groups, forecast)
        analysis = run_analysis(
            histograms, smoother, reference, groups, n_components, order, progress, units
        )
        if analysis.pca is not None:
            progress("Comparing references")
            compare(analysis)
        if unmix is not None:
            progress("Finding the end members")
            analysis.unmixed = Unmixed.of(analysis.collection, unmix, SEED)
        if clusters is not None:
            progress("Finding the clusters")
            weight = analysis.chosen or analysis.reference
            analysis.clustered = Clustered.of(analysis.collection, clusters, weight, SEED)
        settings = _settings(analysis, source, read_options) | {
            "along": along,
            "forecast": forecast,
            "unmix": unmix,
            "clusters": clusters,
        }
        fixed = along_findings(analysis.along, histograms.names) if analysis.along else []
        fixed += [part.finding for part in (analysis.unmixed, analysis.clustered) if part]
        found = fixed + findings(analysis)
        title = title or (source.name if source else histograms.label) or "Histograms"
        if inequality is None:
            inequality = is_about_money(histograms, title)

        with folder.staging() as stage:
            progress("Writing the tables")
            write_tables(analysis, codes, stage, workbook="xlsx" in formats)
            progress("Drawing the figures")
            pictures = write_figures(analysis, stage, formats, palette)
            progress("Writing the report")
            warned = [with_codes(text, histograms.names, codes) for text in notes()]
            cautions, routine = ranked(histograms.notes, warned, named=(group, blocks, along))
            contents = Contents(title, codes, fixed, cautions, routine, inequality, settings)
            page = render_page(analysis, pictures, contents)
            (stage / "report.html").write_text(page, "utf-8", errors="replace")
            every_note = list(dict.fromkeys([*histograms.notes, *warned]))
            text = json.dumps(settings | {"notes": every_note}, indent=2, default=_jsonable)
            (stage / "settings.json").write_text(f"{text}\n", "utf-8")
            weights = f"Reference: {analysis.reference}, so {weighting(analysis.reference)}."
            report = folder.path / "report.html"
            return Summary(
                overview(histograms), [weights, *found], cautions + routine, report, cautions
            )


def _settings(
    analysis: Analysis, source: Path | None, read_options: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Return what it takes to repeat the analysis."""
    smoother, search = analysis.smoother, analysis.search
    learned = ("domain_range_", "knots_", "smoothing_parameter_", "alpha_")
    return {
        "input": None if source is None else source.name,
        "read_options": dict(read_options or {}),
        "smoother": type(smoother).__name__,
        "smoother_parameters": smoother.get_params(),
        **{name[:-1]: getattr(smoother, name) for name in learned if hasattr(smoother, name)},
        "reference": str(analysis.reference),
        "automatic_rate": None if search is None else search.reference.rate,
        "group": None if analysis.groups is None else analysis.groups.name,
        "blocks": None if analysis.blocks is None else analysis.blocks.name,
        "n_components": 0 if analysis.pca is None else analysis.pca.n_components_,
        "n_resamples": analysis.n_resamples,
        "random_state": SEED,
        "versions": {"densfda": __version__, "python": platform.python_version()}
        | {library: version(library) for library in _LIBRARIES},
    }


def _jsonable(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
