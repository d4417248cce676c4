"""The results in plain words."""

from __future__ import annotations

from .._messages import listing
from ._analysis import MIN_FOR_OUTLIERS, Analysis
from ._modes import shift

_NEGLIGIBLE = 0.001


def findings(analysis: Analysis) -> list[str]:
    """Return the main results, a sentence or two each."""
    found = []
    if (pca := analysis.pca) is not None:
        shares = pca.explained_variance_ratio_[:3]
        for k, share in enumerate(shares[shares >= _NEGLIGIBLE]):
            meaning = shift(pca, k, analysis.reaches[k])[0]
            found.append(f"PC{k + 1} explains {share:.1%} of the variation. {meaning}")
    if analysis.boxplot is not None and len(analysis.histograms) >= MIN_FOR_OUTLIERS:
        names = analysis.boxplot.outlier_names
        counted = f"{len(names):,} outlier{'s' * (len(names) > 1)}: {listing(names, 3)}."
        found.append(counted if names else "No histogram is an outlier.")
    if analysis.anova is not None and analysis.groups is not None:
        anova = analysis.anova
        subject, p = f"The groups of {analysis.groups.name!r}", f"p = {anova.pvalue:.3f}"
        found.append(
            f"{subject} differ ({p}), and account for {anova.r_squared:.0%} of the variation."
            if anova.pvalue <= 0.05
            else f"{subject} differ no more than chance could explain ({p})."
        )
    return found


def weighting(reference: object) -> str:
    """Say where a reference, known by its name, puts its weight."""
    name = str(reference)
    if name in ("lebesgue", "uniform", "exponential:0"):
        return "every part of the axis counts the same, thin tails included"
    if name == "mean":
        return "each part of the axis counts as much as the mean density there"
    if name == "mixture":
        return "each part of the axis counts as much as the average share of the values there"
    if name.startswith("exponential:"):
        return f"{'high' if name.startswith('exponential:-') else 'low'} values count more"
    return "each part of the axis counts as much as this weight there"
