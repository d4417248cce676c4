"""The effects of covariates on a density."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._utils import Seed, listing
from ..analysis import DensityRegression
from ._legend import add_legend, add_shared_legend
from ._palette import Palette, PaletteLike, grey
from ._style import LITERAL, label_outer, panels, shorten, styled
from ._views import evaluate, frame, grid


def plot_effects(
    regression: DensityRegression,
    terms: str | Sequence[str] | None = None,
    *,
    confidence: float | None = 0.95,
    n_resamples: int = 999,
    random_state: Seed = 0,
    palette: PaletteLike = None,
    ax: Any = None,
) -> NDArray[Any]:
    """Draw each term's effect with its bootstrap band, a panel each, and return the panels.

    Where an effect is high, one unit more of the term moves probability there from
    where it is low. To see predicted densities, give them to :func:`plot_densities`.

    Parameters
    ----------
    regression : DensityRegression
        Fitted.
    terms : str or sequence of str, optional
        Some of ``regression.terms_``; by default all.
    confidence : float or None, default=0.95
        Of the pointwise bands. None leaves them out.
    n_resamples : int, default=999
    random_state : int or generator, default=0
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes or array of Axes, optional

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> h = datasets.load_italy_income()
    >>> fit = DensityRegression("mean").fit(h.covariates, LeastSquaresSmoother().fit_transform(h))
    >>> [ax.get_title() for ax in plot_effects(fit)]
    ['area[North]', 'area[South and islands]']
    """
    palette = Palette.of(palette)
    check_is_fitted(regression)
    known = regression.terms_
    terms = known if terms is None else [terms] if isinstance(terms, str) else terms
    if not terms or not set(terms) <= set(known):
        raise ValueError(f"terms must be among {listing(known)}, not {terms!r}.")
    t = grid(regression.effects_)
    effects, bands = evaluate(regression.effects_, "clr_u", t), None
    if confidence is not None:
        bands = np.array(
            regression.effect_bands(
                t, n_resamples, confidence=confidence, random_state=random_state
            )
        )

    axes = panels(ax, len(terms))
    for panel, term in zip(axes, terms, strict=True):
        row = known.index(term)
        entries = [(panel.plot(t, effects[row], color=palette.colour(0))[0], "Effect")]
        if bands is not None and confidence is not None:
            band = panel.fill_between(
                t, *bands[:, row], color=palette.colour(0), alpha=0.2, linewidth=0
            )
            entries.append((band, f"{100 * confidence:g}% band"))
        frame(panel, regression.effects_, "clr_u", t, effects)
        panel.set_ylabel("Change in clr_u", **LITERAL)
        panel.set_title(shorten(term, 30), fontsize="medium", **LITERAL)
    label_outer(axes)
    add_shared_legend(axes, entries)
    return axes


def plot_smooth_effect(
    regression: DensityRegression,
    covariate: str,
    values: ArrayLike | None = None,
    *,
    confidence: float | None = 0.95,
    n_resamples: int = 999,
    random_state: Seed = 0,
    palette: PaletteLike = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the effect of a smooth covariate at a few of its values, each with its band.

    Where a curve is high, the density at that value has more probability than on average.

    Parameters
    ----------
    regression : DensityRegression
        Fitted.
    covariate : str
        One of those named in ``smooth``.
    values : sequence of float, optional
        By default four, from the lowest in the data to the highest.
    confidence, n_resamples, random_state
        As for :func:`plot_effects`.
    palette : str, list or dict, optional
        See :mod:`densfda.plotting`.
    ax : Axes, optional
    """
    palette = Palette.of(palette)
    basis = regression._smooth_term(covariate).basis
    if values is None:
        values = basis.lower + basis.width * np.quantile(basis.knots, np.linspace(0, 1, 4))
        values = np.round(values, 1 - int(np.floor(np.log10(basis.width))))
    curves = regression.smooth_effect(covariate, values)
    ax, t = styled(ax), grid(regression.effects_)
    effects = evaluate(curves, "clr_u", t)
    colours = palette.scale_for_marks()(np.linspace(0, 1, len(effects)))
    entries: list[tuple[Any, str]] = [
        (ax.plot(t, effect, color=colour, linestyle=palette.dash(k))[0], str(name))
        for k, (effect, colour, name) in enumerate(
            zip(effects, colours, curves.sample_names, strict=True)
        )
    ]
    if confidence is not None:
        bands = regression.smooth_bands(
            covariate, values, t, n_resamples, confidence=confidence, random_state=random_state
        )
        for colour, lower, upper in zip(colours, *bands, strict=True):
            ax.fill_between(t, lower, upper, color=colour, alpha=0.18, linewidth=0)
        entries.append((Patch(color=grey(), alpha=0.3, linewidth=0), f"{100 * confidence:g}% band"))
    frame(ax, regression.effects_, "clr_u", t, effects)
    ax.set_ylabel("Change in clr_u", **LITERAL)
    add_legend(ax, entries, shorten(covariate, 30))
    return ax
