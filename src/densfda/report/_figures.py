"""The figures of an analysis, as files."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.layout_engine import TightLayoutEngine
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from .. import plotting
from ..plotting import SQUARE_SIZE, Palette, add_panels
from ._along_figures import along_drawings, colours_along
from ._analysis import Analysis
from ._fits import telling_first
from ._mixture_figures import mixture_drawings

_MAX_FITS = 6
_DPI = 200
#: Journals ask for TrueType fonts, and a fixed salt makes the same SVG on every run.
_SAVING: Any = {"pdf.fonttype": 42, "svg.hashsalt": "densfda"}
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
#: The figures of densities, which are polar on a circular axis.
_POLAR = re.compile(r"fits|densities|modes_\d+|reconstruction|reference|boxplot|cluster.*")


class Picture(NamedTuple):
    """A figure as the page embeds it: WebP, which takes a quarter of the space of PNG."""

    webp: bytes
    size: tuple[int, int]


def write_figures(
    analysis: Analysis, folder: Path, formats: Sequence[str], palette: Palette
) -> dict[str, Picture]:
    """Write each figure as PNG and in ``formats``, and return them by name."""
    pictures = {}
    # One picture is compressed while the next is drawn, which saves a fifth of the time.
    with ThreadPoolExecutor(1) as compressor:
        for name, draw in _drawings(analysis):
            polar = bool(_POLAR.fullmatch(name)) and analysis.histograms.period is not None
            n_fits = min(len(analysis.fits), _MAX_FITS)
            figure = _figure(name, partial(draw, palette=palette), n_fits, polar=polar)
            pictures[name] = compressor.submit(_write_png, _pixels(figure), folder / f"{name}.png")
            with rc_context(_SAVING):
                for suffix in set(formats) & set(_NO_DATE):
                    figure.savefig(folder / f"{name}.{suffix}", dpi=_DPI, metadata=_NO_DATE[suffix])
    return {name: picture.result() for name, picture in pictures.items()}


def _figure(name: str, draw: Callable[..., Any], n_fits: int, *, polar: bool) -> Figure:
    # The tight layout takes half the time, but makes no room for a grid's legend.
    layout: Any = "constrained" if name == "fits" else TightLayoutEngine(pad=0.5)
    figure = FigureCanvasAgg(Figure(dpi=_DPI, layout=layout)).figure
    if (paper := rcParams["savefig.facecolor"]) != "auto":
        figure.set_facecolor(paper)
    axes = add_panels(figure, n_fits if name == "fits" else 1, polar=polar)
    if name == "covariance":
        figure.set_size_inches(SQUARE_SIZE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the smoothing gave them all
        draw(ax=axes if name == "fits" else axes[0])
    return figure


def _pixels(figure: Figure) -> NDArray[np.uint8]:
    """Draw a figure once, where ``savefig`` would draw it twice."""
    canvas: Any = figure.canvas
    canvas.draw()
    return np.array(canvas.buffer_rgba())


def _write_png(pixels: NDArray[np.uint8], path: Path) -> Picture:
    imsave(path, pixels, origin="upper", dpi=_DPI, pil_kwargs={"compress_level": 3})
    height, width, _ = pixels.shape
    small = io.BytesIO()
    imsave(small, pixels, origin="upper", format="webp", pil_kwargs={"quality": 70, "method": 2})
    return Picture(small.getvalue(), (width, height))


def _drawings(analysis: Analysis) -> Iterator[tuple[str, Callable[..., Any]]]:
    """Yield the name of each figure, and a function that draws it on ``ax``."""
    fd, groups, pca, reference = analysis.fd, analysis.groups, analysis.pca, analysis.reference
    worst = telling_first(analysis.fits).index[:_MAX_FITS]
    yield "fits", partial(plotting.plot_fits, analysis.histograms, analysis.smoother, worst)
    if groups is None and analysis.along is not None:
        groups = colours_along(analysis.along)
    yield "densities", partial(plotting.plot_densities, analysis.collection, groups)
    if analysis.histograms.period is None:
        yield "cumulative", partial(plotting.plot_cumulative, analysis.ungrouped, groups)
    if "gini" in analysis.statistics and analysis.statistics["gini"].notna().all():
        yield "lorenz", partial(plotting.plot_lorenz, analysis.ungrouped, groups)
    if analysis.along is not None:
        yield from along_drawings(analysis, analysis.along)
    if analysis.boxplot is not None:
        yield "boxplot", partial(plotting.plot_boxplot, analysis.boxplot, "density")
        yield "boxplot_clr", partial(plotting.plot_boxplot, analysis.boxplot, "clr")
    yield from mixture_drawings(analysis)
    if pca is None:
        return
    yield "scree", partial(plotting.plot_scree, pca, analysis.bootstrap)
    yield "components", partial(plotting.plot_components, pca, analysis.bootstrap)
    for component, n_std in enumerate(analysis.reaches):
        yield f"modes_{component + 1}", partial(plotting.plot_modes, pca, component, n_std)
    yield "scores", partial(plotting.plot_scores, pca, analysis.collection, groups)
    yield "covariance", partial(plotting.plot_covariance, analysis.collection, reference)
    yield "reconstruction", partial(plotting.plot_reconstruction, pca, fd)
    yield "reference", partial(plotting.plot_reference, fd, reference)
    if analysis.search is not None:
        yield "rate_search", partial(plotting.plot_rate_search, analysis.search)
