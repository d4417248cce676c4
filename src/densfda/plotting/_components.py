"""The covariance, its principal components, and what they do to a density."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from sklearn.utils.validation import check_is_fitted

from .._utils import sample_rows
from ..analysis import ComponentBootstrap, DensityFPCA
from ..model import Fit
from ..smoothing import Data, as_fit
from ..space import ReferenceLike, check_densities, take
from ._colours import add_colorbar
from ._legend import add_legend
from ._palette import DASHES, Palette, PaletteLike, grey, ink, pale
from ._style import LITERAL, SQUARE_SIZE, set_limits, styled, thickness
from ._views import (
    View,
    axes_for,
    check_view,
    cut_peaks,
    draw_lines,
    evaluate,
    frame,
    grid,
    variable_label,
    window,
)

_MAX_BARS, _MAX_CURVES = 10, 4
_MAX_RECONSTRUCTED = 12
_FAINT = 0.35


def plot_covariance(
    fd: Data | Fit,
    reference: ReferenceLike = None,
    *,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the covariance function of the clr_u curves, as filled contours.

    Parameters
    ----------
    fd : Histograms or FDataBasis
        At least two that differ. For histograms, the covariance is that of the true curves.
    reference : reference measure, optional
        By default, the one that the data carry.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    pca = DensityFPCA(None, reference)._decompose(as_fit(fd))
    fd = pca.mean_
    t = grid(pca.components_, 150)
    loadings = np.sqrt(pca.explained_variance_)[:, None] * evaluate(pca.components_, "clr_u", t)
    covariance = loadings.T @ loadings
    limits = window(fd, "clr_u", t, loadings)
    # A narrow spike must not take the whole colour scale.
    variances = np.interp(np.linspace(*limits, 100), t, np.diag(covariance))
    reach = min(covariance.max(), 4 * float(np.quantile(variances, 0.95)))
    levels = np.linspace(-reach, reach, 22)  # an odd number of bands leaves zero white

    ax = styled(ax, SQUARE_SIZE)
    extend: Any = "both" if reach < covariance.max() else "neither"
    colormap = palette.scale("RdBu_r")
    if colormap.name != "RdBu_r":  # which alone shows by its colours where the sign changes
        ax.contour(t, t, covariance, levels=[0], colors=[ink()], linewidths=0.6)
    surface = ax.contourf(t, t, covariance, levels=levels, cmap=colormap, extend=extend)
    label = textwrap.fill(variable_label(fd, limits), 40)
    for axis in (ax.xaxis, ax.yaxis):
        set_limits(axis, limits, check_densities(fd).scale)
        axis.set_label_text(label, **LITERAL)
    ax.set_box_aspect(1)
    ax.spines[:].set_visible(True)
    add_colorbar(ax, surface, "Covariance of clr_u")
    return ax


def plot_scree(
    pca: DensityFPCA,
    bootstrap: ComponentBootstrap | None = None,
    *,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the share of the variance that each component explains, kept or not.

    Parameters
    ----------
    pca : DensityFPCA
        Fitted.
    bootstrap : result of :meth:`DensityFPCA.bootstrap`, optional
        Adds intervals for the components that were kept.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional

    Examples
    --------
    >>> from densfda import datasets
    >>> h = datasets.load_italy_income()
    >>> pca = DensityFPCA(2, "mean").fit(h)
    >>> plot_scree(pca, pca.bootstrap(h, random_state=0)).get_ylabel()
    'Variance explained'
    """
    palette = Palette.of(palette)
    check_is_fitted(pca)
    kept = pca.n_components_
    shares = pca.spectrum_[: max(_MAX_BARS, kept)] / pca.total_variance_
    numbers = np.arange(1, len(shares) + 1)
    ax = styled(ax)
    bars = ax.bar(
        numbers, shares, 0.7, color=[palette.colour(0) if k <= kept else pale() for k in numbers]
    )
    (line,) = ax.plot(
        numbers, np.cumsum(shares), "o-", color=ink(), markersize=3.5, linewidth=thickness(1)
    )
    entries: list[tuple[Any, str]] = [(line, "Cumulative")]
    distinct = getattr(pca, "n_distinct_", kept)  # which older pickles lack
    if distinct:
        entries.append((Patch(color=palette.colour(0)), "Kept"))
    if distinct < kept:
        for bar in bars[distinct:kept]:
            bar.set_alpha(_FAINT)
        entries.append(
            (Patch(color=palette.colour(0), alpha=_FAINT, linewidth=0), "Kept, but may be noise")
        )
    if len(shares) > kept:
        entries.append((Patch(color=pale()), "Not kept"))
    if bootstrap is not None:
        lower, upper = bootstrap.explained_variance_ratio.to_numpy().T
        lines = ax.vlines(
            numbers[:kept], lower, upper, color=palette.colour(1), linewidth=thickness(1.8)
        )
        entries.append((lines, f"{100 * bootstrap.confidence:g}% interval"))
    ax.set(xlabel="Component", ylabel="Variance explained", ylim=(0, 1.03))
    ax.set_xlim(0.4, max(len(shares), 3) + 0.6)
    ax.set_xticks(numbers[:: 1 + len(numbers) // 16])
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(ax, entries)
    return ax


def plot_components(
    pca: DensityFPCA,
    bootstrap: ComponentBootstrap | None = None,
    *,
    components: Sequence[int] | None = None,
    view: View = "clr_u",
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the principal components.

    Parameters
    ----------
    pca : DensityFPCA
        Fitted.
    bootstrap : result of :meth:`DensityFPCA.bootstrap`, optional
        Adds pointwise bands, in the view "clr_u".
    components : sequence of int, optional
        Counted from 0. By default those that were kept, up to four.
    view : str, default="clr_u"
        As for :func:`plot_densities`. The paper shows "clr_u" and "unweighted".
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    check_is_fitted(pca)
    if bootstrap is not None and view != "clr_u":
        raise ValueError(f"Bootstrap bands belong to view='clr_u', not to {view!r}.")
    if components is None:
        components = range(min(pca.n_components_, _MAX_CURVES))
    labels = [component_label(pca, component) for component in components]
    t = grid(pca.components_)
    values = evaluate(pca.components_, check_view(view), t)
    bands = None if bootstrap is None else np.array(bootstrap.bands(t))

    ax = styled(ax)
    entries: list[tuple[Any, str]] = []
    for k, label in zip(components, labels, strict=True):
        colour, dashes = palette.colour(k), DASHES[k % len(DASHES)]
        entries.append((ax.plot(t, values[k], color=colour, linestyle=dashes)[0], label))
        if bands is not None:
            ax.fill_between(t, *bands[:, k], color=colour, alpha=0.15, linewidth=0)
    if bootstrap is not None:
        band = Patch(color=grey(), alpha=0.3, linewidth=0)
        entries.append((band, f"{100 * bootstrap.confidence:g}% band"))
    loadings = np.sqrt(pca.explained_variance_)[:, None] * values
    frame(ax, pca.components_, view, t, loadings[list(components)])
    add_legend(ax, entries)
    return ax


def plot_modes(
    pca: DensityFPCA,
    component: int = 0,
    n_std: float = 2,
    *,
    view: View = "density",
    legend: bool = True,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean density, and the mean moved each way along a component.

    Parameters
    ----------
    pca : DensityFPCA
        Fitted.
    component : int, default=0
    n_std : float, default=2
        How far to move, in standard deviations of the scores.
    view : str, default="density"
        As for :func:`plot_densities`. The paper shows "unweighted".
    legend : bool, default=True
        Without the legend, the title names the component.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    modes = pca.modes(component, n_std)
    t = grid(modes)
    low, high = values = evaluate(modes, check_view(view), t)
    ax, x = axes_for(ax, modes, view, t)
    mean_style = DASHES[2] if palette.is_grey else "-"
    (mean,) = ax.plot(
        x,
        evaluate(pca.mean_, view, t)[0],
        color=grey(),
        linestyle=mean_style,
        linewidth=thickness(1.2),
    )
    entries = [
        (ax.plot(x, high, color=palette.colour(1))[0], f"High score (+{n_std:g} sd)"),
        (mean, "Mean"),
        (
            ax.plot(x, low, color=palette.colour(0), linestyle=DASHES[1])[0],
            f"Low score (−{n_std:g} sd)",
        ),
    ]
    frame(ax, modes, view, t, values)
    cut_peaks(ax, modes, view, t, values)
    if legend:
        add_legend(ax, entries, component_label(pca, component))
    else:
        ax.set_title(component_label(pca, component), fontsize="medium")
    return ax


def plot_reconstruction(
    pca: DensityFPCA,
    fd: Data | Fit,
    *,
    view: View = "density",
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw densities under their approximations by the components that were kept.

    Of more than 12 densities, a seeded sample of 12 is drawn.

    Parameters
    ----------
    pca : DensityFPCA
        Fitted.
    fd : Histograms or FDataBasis
    view : str, default="density"
        As for :func:`plot_densities`.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    fd = pca._apply_smoother(fd).curves
    shown = take(fd, sample_rows(fd.n_samples, _MAX_RECONSTRUCTED))
    rebuilt = pca.inverse_transform(pca.transform(shown))
    t = grid(pca.mean_)
    values, approximations = (
        evaluate(pca.clr_.transform(curves), check_view(view), t) for curves in (shown, rebuilt)
    )
    ax, x = axes_for(ax, fd, view, t)
    draw_lines(ax, x, values, grey(), alpha=0.4, linewidth=thickness(2.2))
    draw_lines(ax, x, approximations, palette.colour(0), linestyle="--")
    frame(ax, fd, view, t, values)
    cut_peaks(ax, fd, view, t, values)
    sample = f" ({len(values)} of {fd.n_samples:,})" * (len(values) < fd.n_samples)
    kept = f"{pca.n_components_} component{'s' * (pca.n_components_ > 1)}"
    entries = [
        (Line2D([], [], color=grey(), alpha=0.4, linewidth=thickness(2.2)), f"Densities{sample}"),
        (Line2D([], [], color=palette.colour(0), linestyle="--"), f"Rebuilt from {kept}"),
    ]
    add_legend(ax, entries)
    return ax


def component_label(pca: DensityFPCA, component: int) -> str:
    """Name a component, with its share of the variance."""
    if component not in range(pca.n_components_):
        raise ValueError(f"Components count from 0 to {pca.n_components_ - 1}, not {component!r}.")
    return f"PC{component + 1} ({pca.explained_variance_ratio_[component]:.1%})"
