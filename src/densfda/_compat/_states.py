"""From the attributes that releases 0.1 and 0.2 pickled to the states of today's classes."""

from typing import Any

import pandas as pd

from .._utils import pack_frame

State = dict[str, Any]

#: The function of ``_estimators`` that migrates each class.
_ESTIMATORS = {
    "DensityBoxplot": "boxplot",
    "DensityFPCA": "fpca",
    "DensityRegression": "regression",
    "LikelihoodSmoother": "likelihood_smoother",
    "ScorePredictor": "predictor",
}


def migrate(cls: type, state: State) -> State:
    """Return an old state of ``cls`` in the current format, base classes first."""
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith("densfda."):
            continue
        if base.__name__ == "Histograms":
            state = _histograms(state)
        elif base.__name__ in _ESTIMATORS:
            from . import _estimators  # only now, since histograms need no scikit-fda

            state = getattr(_estimators, _ESTIMATORS[base.__name__])(state)
    return state


def _histograms(state: State) -> State:
    for cached in ("_by_row", "_places", "_frame_index"):
        state.pop(cached, None)
    # Release 0.1 held names and covariates twice: as they were given, and as users saw them.
    names = state.pop("names", state.pop("_names", None))
    if names is not None:
        state |= {"_name_list": list(map(str, names)), "_named": True}
    frame = state.pop("covariates", state.pop("_covariates", state.get("_frame")))
    state["_frame"] = pack_frame(frame) if isinstance(frame, pd.DataFrame) else None
    if (raw := state.get("_observations")) is not None:
        state["_observations"] = (raw.values, raw.rows, raw.weights, raw.n_rows)
    return state
