"""scikit-learn's output conventions, for transformers that deal in curves."""

from importlib import import_module
from typing import Any, Self

import pandas as pd
from skfda.representation.basis import FDataBasis
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin

from .._utils import Floats
from ._basis import sample_names


class CurveTransformer(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer whose curves stay curves and whose tables keep samples' names.

    scikit-learn's own wrapper would force curves into a table, and takes an index only
    from a DataFrame.
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose "default" (arrays), "pandas" or "polars" for output that is a table."""
        if transform not in (None, "default", "pandas", "polars"):
            raise ValueError(f"transform must be 'default', 'pandas' or 'polars': {transform!r}.")
        if transform is not None:
            # sklearn.clone carries over the attribute of this name.
            self._sklearn_output_config = {"transform": transform}
        return self

    def _as_table(self, values: Floats, X: Any) -> Any:
        chosen = getattr(self, "_sklearn_output_config", {}).get("transform")
        chosen = chosen or get_config()["transform_output"]
        if chosen == "default":
            return values
        if chosen == "polars":  # whose tables have no names of rows
            columns = dict(zip(self.get_feature_names_out(), values.T, strict=True))
            return import_module("polars").DataFrame(columns)
        names = sample_names(X) if isinstance(X, FDataBasis) else X.names
        return pd.DataFrame(values, names, self.get_feature_names_out())
