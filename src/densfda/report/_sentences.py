"""The results in plain words."""

from __future__ import annotations

import numpy as np

from .._utils import listing, readable
from ._analysis import MIN_FOR_OUTLIERS, Analysis

_NEGLIGIBLE = 0.001
_NOTABLE_NOISE = 0.005
_MAX_COMPONENTS = 3
_LONG_NAME = 30
#: Components that misplace more of the mass than this lose visible features of the densities.
_POOR_SUMMARY = 0.1


def findings(analysis: Analysis) -> list[str]:
    """Return the results that depend on the reference, a sentence or two each."""
    found = _of_components(analysis)
    if analysis.sample is not None:
        found.insert(
            0,
            f"This view is of a random sample: {len(analysis.sample):,} of the "
            f"{len(analysis.histograms):,} histograms. Run with its flag for the results of all.",
        )
    if analysis.boxplot is not None and len(analysis.histograms) >= MIN_FOR_OUTLIERS:
        found.append(_of_outliers(analysis))
    if analysis.anova is not None and analysis.groups is not None:
        anova = analysis.anova
        subject, p = f"The groups of {analysis.groups.name!r}", f"p = {anova.pvalue:.3f}"
        # A share of variation that may all be noise would mean nothing.
        share = f", and account for {anova.r_squared:.0%} of the variation" * bool(
            analysis.n_distinct
        )
        if analysis.blocks is not None:
            subject = (
                f"Within each {analysis.blocks.name!r}, the groups of {analysis.groups.name!r}"
            )
        if anova.method == "sampling error":
            subject, share = "The histograms", " by more than sampling error"
        found.append(
            f"{subject} differ ({p}){share}."
            if anova.pvalue <= 0.05
            else f"{subject} differ no more than chance could explain ({p})."
        )
    if analysis.separation is not None and analysis.groups is not None and analysis.n_distinct:
        found.append(
            f"{analysis.separation:.1%} of the variation along PC1 lies between the groups of "
            f"{analysis.groups.name!r}."
        )
    return found


def _of_outliers(analysis: Analysis) -> str:
    """Name the first few outliers, and say what is unusual in the first."""
    rows, all_names = analysis.outlier_rows, analysis.histograms.names
    where = " in the sample" * (analysis.sample is not None)
    if not len(rows):
        return f"No histogram{where} is an outlier."
    names, reason = [all_names[row] for row in rows], analysis.reasons[0]
    listed = listing(names, 3 if len(names[0]) <= _LONG_NAME else 1)
    if len(names) == 1:
        return f"1 outlier{where}: {listed}. The reason: {reason}."
    return f"{len(names):,} outliers{where}: {listed}. The reason for the first: {reason}."


def _of_components(analysis: Analysis) -> list[str]:
    """Describe the components that exceed sampling noise, and say how much noise there is."""
    pca, anova = analysis.pca, analysis.anova
    if pca is None:
        return []
    if not analysis.n_distinct:
        if anova is not None and anova.pvalue <= 0.05:
            return ["No component can be distinguished from sampling noise."]
        return [
            "There is no real difference to be seen: along no component do the histograms vary "
            "more than samples of one density would."
        ]
    shown = zip(pca.explained_variance_ratio_[:_MAX_COMPONENTS], analysis.meanings, strict=False)
    found = [
        f"PC{k + 1} explains {share:.1%} of the variation. {sentences[0]}"
        for k, (share, sentences) in enumerate(shown)
        if share >= _NEGLIGIBLE
    ]
    kept = "PC1 alone" if pca.n_components_ == 1 else f"its {pca.n_components_} scores"
    misplaced = f"{pca.misplaced_share_:.1%}" if pca.misplaced_share_ >= 0.001 else "under 0.1%"
    found.append(
        f"Rebuilt from {kept}, a density has on average {misplaced} of its mass misplaced."
    )
    if pca.misplaced_share_ > _POOR_SUMMARY:
        found[-1] += " That is a poor summary, so consider more components (--components)."
    if pca.noise_share_ >= _NOTABLE_NOISE:
        counted = not np.isnan(analysis.histograms.sample_sizes).all()
        cause = "is sampling noise" if counted else "looks like sampling noise"
        amount = f"About {pca.noise_share_:.0%}" if pca.noise_share_ < 0.995 else "Nearly all"
        found.append(
            f"{amount} of the visible variation among the histograms {cause}, which the "
            f"components leave out."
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
    if name.startswith("window:"):
        low, high = (readable(float(end)) for end in name.split(":")[1:])
        return f"only the shape between {low} and {high} counts"
    if name.startswith("exponential:"):
        return f"{'high' if name.startswith('exponential:-') else 'low'} values count more"
    return "each part of the axis counts as much as this weight there"
