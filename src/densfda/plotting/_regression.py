"""The effects of covariates on a density."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from .._messages import listing
from .._typing import Seed
from ..analysis._regression import DensityRegression
from ._legend import add_shared_legend
from ._style import BLUE, LITERAL, label_outer, panels, shorten
from ._views import evaluate, frame, grid


def plot_effects(
    regression: DensityRegression,
    terms: str | Sequence[str] | None = None,
    *,
    confidence: float | None = 0.95,
    n_resamples: int = 999,
    random_state: Seed = 0,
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
    ax : Axes or array of Axes, optional

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> h = datasets.load_italy_income()
    >>> fit = DensityRegression("mean").fit(h.covariates, LeastSquaresSmoother().fit_transform(h))
    >>> [ax.get_title() for ax in plot_effects(fit)]
    ['area[North]', 'area[South and islands]']
    """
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
        entries = [(panel.plot(t, effects[row], color=BLUE)[0], "Effect")]
        if bands is not None and confidence is not None:
            band = panel.fill_between(t, *bands[:, row], color=BLUE, alpha=0.2, linewidth=0)
            entries.append((band, f"{100 * confidence:g}% band"))
        frame(panel, regression.effects_, "clr_u", t, effects)
        panel.set_ylabel("Change in clr_u", **LITERAL)
        panel.set_title(shorten(term, 30), fontsize="medium", **LITERAL)
    label_outer(axes)
    add_shared_legend(axes, entries)
    return axes
