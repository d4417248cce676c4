"""From the attributes of the estimators of releases 0.1 and 0.2 to today's.

Whatever they stored is kept. Histograms that they are given anew are fitted by today's model.
"""

from typing import Any

import numpy as np

from ..analysis import Process, Series, WildBootstrap
from ..model import Dispersion, HazardPrior, Population, Preparation

State = dict[str, Any]


def likelihood_smoother(state: State) -> State:
    """Rebuild the population and the preparation."""
    state = {"design_effect": "auto", "heaping": "auto"} | state
    if "_learned" not in state:
        return state
    learned = vars(state.pop("_learned"))
    state["_population"] = Population(
        learned["priors"],
        learned.get("mean_error", learned.get("doubt")),
        learned["smoothing_parameter"],
        learned.get("shared_edf", 0),
        learned.get("ripples", 0),
    )
    # Release 0.1 took the counts as they were, but for their dispersion.
    fields = {"scale": state["_domain"].scale, "dispersion": learned.get("dispersion")}
    fields |= vars(state["_preparation"]) if "_preparation" in state else {}
    old, rules = vars(fields["dispersion"]), fields.pop("tail_rules", None)
    fields["dispersion"] = Dispersion(
        old.get("design_effect", 1.0), 1 / old["uncounted"], 1 / old["counted"]
    )
    if rules is not None:
        fields["hazard_priors"] = {key: HazardPrior(**vars(rule)) for key, rule in rules.items()}
    return state | {"_preparation": Preparation(**fields)}


def fpca(state: State) -> State:
    """Drop the second model, since scores now come from the smoother's fits."""
    state.pop("_scorer", None)
    return state


def regression(state: State) -> State:
    """Put the residuals of curves and of histograms in one form."""
    if "_errors" not in state:
        return state
    state.pop("_gauge", None)
    old, empty = vars(state["_errors"]), np.empty((0, state["_slopes"].shape[1]))
    renamed = {"residuals": "errors", "borrows": "alone", "degrees_of_freedom": "freedom"}
    fields = {name: old.get(renamed.get(name, name), empty) for name in WildBootstrap._fields}
    errors = WildBootstrap(**fields)
    return {"smoother_": None, "edf_": {}, "_smooths": ()} | state | {"_errors": errors}


def predictor(state: State) -> State:
    """Rename the attributes of forecasts and kriging, and store no SciPy tree and no function."""
    if "_scores" not in state:
        return state
    del state["_gauge"]
    state["_within_variance"] = state.pop("_scatter")
    state["_degrees_of_freedom"] = state.pop("_freedom")
    if "_tree" in state:
        state["_places"] = state.pop("_tree").data
    if "_series" in state:
        fields = dict(vars(state["_series"]))
        fields["processes"] = list(map(_process, fields["processes"]))
        state["_series"] = Series(**fields)
    return state


def boxplot(state: State) -> State:
    """Keep the curves whose envelopes were drawn."""
    ensemble, deepest = state.pop("_drawn", None) or (state["fd"].coefficients, state["central"])
    return state | {"_ensemble": ensemble, "_deepest": deepest}


def _process(function: Any) -> Process:
    keywords = getattr(function, "keywords", {})
    kind = getattr(function, "func", function).__name__.removeprefix("_")
    return Process(kind, keywords.get("memory", np.inf), keywords.get("jolts", 0.0))
