"""The end members and the clusters of an analysis, as tables and as rows of the page."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from skfda.representation.basis import FDataBasis
from sklearn.base import clone

from .._utils import Floats
from ..analysis import DensityBoxplot, DensityClustering, DensityUnmixing
from ..model import Fit
from ..plotting import shorten
from ..space import ReferenceLike, to_densities
from ._fits import misfits_of
from ._notes import gathered_notes
from ._spreadsheets import free_title, with_covariates
from ._wording import centre_name, locations

#: So many clusters get a boxplot, the largest first.
_MAX_BOXPLOTS = 8
#: A histogram is assigned with confidence from this probability on.
_SURE = 0.9
_N_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class Unmixed:
    """End members, with each histogram's proportions."""

    model: DensityUnmixing
    proportions: Floats
    limits: tuple[Floats, Floats]
    misfits: Floats  #: the share of each histogram that its mixture puts in other classes

    @classmethod
    def of(cls, fit: Fit, n_members: Any, seed: int) -> Unmixed:
        """Unmix the fitted histograms."""
        assert fit.histograms is not None
        model = DensityUnmixing(n_members, random_state=seed).set_output(transform="default")
        proportions = model.fit_transform(fit)
        misfits = misfits_of(fit.histograms, model.inverse_transform(proportions))
        return cls(model, proportions, model.proportion_intervals(fit), misfits)

    @property
    def finding(self) -> str:
        """The result in a sentence."""
        k, centres = self.model.n_components_, _centres(self.model.components_)
        members = f"One end member, with {centres}, leaves"
        if k > 1:
            members = f"Mixtures of {k} end members, with {centres}, leave"
        return f"{members} {self.misfits.mean():.1%} of the average histogram in other classes."

    def overview(self, names: list[str]) -> pd.DataFrame:
        """Describe each end member for the page."""
        table = locations(self.model.components_).set_axis(self.model.get_feature_names_out())
        table["Mean proportion"] = [f"{shares.mean():.1%}" for shares in self.proportions.T]
        table["Purest histogram"] = [
            f"{shorten(names[shares.argmax()], 120)} ({shares.max():.1%})"
            for shares in self.proportions.T
        ]
        table["Ambiguity"] = [f"{share:.1%}" for share in self.model.ambiguity_]
        return table

    def tables(
        self, names: list[str], covariates: pd.DataFrame, t: Floats
    ) -> dict[str, pd.DataFrame]:
        """Return the proportions, the members' densities at ``t``, and any error curve."""
        model = self.model
        members = list(model.get_feature_names_out())
        proportions = _by_member(
            members, self.proportions.T, lower=self.limits[0].T, upper=self.limits[1].T
        )
        lower, upper = model.pdf_bands(t)
        fitted, tightest, widest = (
            to_densities(curves).pdf(t)
            for curves in (model.components_, model.tightest_components_, model.widest_components_)
        )
        densities = _by_member(
            members, fitted, lower=lower, upper=upper, tightest=tightest, widest=widest
        )
        tables = {
            "proportions": with_covariates(
                pd.DataFrame({"name": names, **proportions, "misfit": self.misfits}), covariates
            ),
            "end_members": pd.DataFrame({"t": t, **densities}),
        }
        if (errors := model.cv_errors_) is not None:
            numbers = np.arange(1, len(errors) + 1)
            tables["end_member_errors"] = pd.DataFrame({"end_members": numbers, "error": errors})
        return tables


@dataclass(frozen=True, eq=False)
class Clustered:
    """Clusters, with each histogram's probabilities and the boxplots of the largest."""

    model: DensityClustering
    probabilities: Floats
    boxplots: dict[int, DensityBoxplot]

    @classmethod
    def of(cls, fit: Fit, n_clusters: Any, reference: ReferenceLike, seed: int) -> Clustered:
        """Cluster the fitted histograms under the reference of the run."""
        # A mean of different kinds lies between them, so their mixture takes its place.
        weight = None if str(reference) in ("mean", "mixture") else reference
        model = DensityClustering(n_clusters, weight, random_state=seed).fit(fit)
        assert fit.histograms is not None
        own = clone(fit.smoother).set_params(knots=fit.smoother.knots_, n_basis=None)
        sizes, boxplots = np.bincount(model.labels_), {}
        for label in np.sort(np.argsort(-sizes, kind="stable")[:_MAX_BOXPLOTS]).tolist():
            if 3 <= sizes[label] < len(fit):
                # The whole collection's model would take the sampling noise for real variation.
                members = fit.histograms[np.flatnonzero(model.labels_ == label)]
                with gathered_notes():  # they were given for all histograms
                    boxplots[label] = DensityBoxplot(members, weight or "mixture", smoother=own)
        return cls(model, model.predict_proba(fit), boxplots)

    @property
    def finding(self) -> str:
        """The result in a sentence."""
        model = self.model
        if model.n_clusters_ == 1:
            reason = ": no gap separates them" * (model.n_clusters == "auto")
            return f"The histograms form one cluster{reason}."
        sizes = [f"{size:,}" for size in np.bincount(model.labels_, minlength=model.n_clusters_)]
        return (
            f"The {model.n_clusters_} clusters have {_joined(sizes)} histograms, and "
            f"{_centres(model.cluster_centers_)}."
        )

    def column(self, covariates: pd.DataFrame) -> pd.Series[Any]:
        """Return each histogram's cluster by name, under a title that no covariate has."""
        names = pd.Index(self.model.cluster_centers_.sample_names)
        title = free_title("cluster", covariates, " (densfda)")
        return pd.Series(pd.Categorical.from_codes(self.model.labels_, names), name=title)

    def overview(self, names: list[str]) -> pd.DataFrame:
        """Describe each cluster for the page."""
        rows = []
        for label, location in enumerate(locations(self.model.cluster_centers_).to_dict("records")):
            members = np.flatnonzero(self.model.labels_ == label)
            boxplot = self.boxplots.get(label)
            typical = members if boxplot is None else members[np.argsort(-boxplot.depth)]
            n_unsure = np.sum(self.probabilities[members, label] < _SURE)
            rows.append(
                {"Histograms": f"{len(members):,}", f"Less than {_SURE:.0%} sure": f"{n_unsure:,}"}
                | location
                | {"Examples": "; ".join(shorten(names[row], 120) for row in typical[:_N_EXAMPLES])}
            )
        return pd.DataFrame(rows)

    def tables(
        self, names: list[str], covariates: pd.DataFrame, t: Floats
    ) -> dict[str, pd.DataFrame]:
        """Return the memberships, and the centres' densities at ``t``."""
        table = pd.DataFrame(self.probabilities).add_prefix("probability_")
        table.insert(0, "cluster", self.model.labels_)
        table.insert(0, "name", names)
        centres = pd.DataFrame(to_densities(self.model.cluster_centers_).pdf(t).T)
        centres = centres.add_prefix("cluster_")
        centres.insert(0, "t", t)
        return {"clusters": with_covariates(table, covariates), "cluster_centres": centres}


def _by_member(members: list[str], values: Floats, **others: Floats) -> dict[str, Floats]:
    """Return a column for each member, and then those such as EM1_lower and EM1_upper."""
    columns = dict(zip(members, values, strict=True))
    for k, member in enumerate(members):
        columns |= {f"{member}_{suffix}": rows[k] for suffix, rows in others.items()}
    return columns


def _centres(curves: FDataBasis) -> str:
    """Say where some densities lie, as in "the medians 3 and 8"."""
    name = centre_name(curves)
    values = locations(curves)[name.capitalize()].tolist()
    return f"the {name}{'s' * (len(values) > 1)} {_joined(values)}"


def _joined(texts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))
