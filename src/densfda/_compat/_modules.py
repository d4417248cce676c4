"""The modules that old pickles name, and that no longer exist.

A pickle finds each class by importing its module. So that plain ``pickle.load`` keeps working,
the package registers a finder that answers for those modules, and for no others.
"""

from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: For each retired module, the classes that have the same fields under a new name or place.
#: Its other classes become ``Retired`` objects, which ``migrate`` takes apart.
_SUCCESSORS = {
    "_blocks": {"Block": "histograms._blocks.Block"},
    "_messages": {"DataWarning": "_utils._messages.DataWarning"},
    "_observations": {"Observations": "histograms._observations.Observations"},
    "analysis._measurements": {},
    "analysis._regression": {"DensityRegression": "analysis._density_regression.DensityRegression"},
    "analysis._scores": {"Scores": "model._scores.Scores"},
    "analysis._series": {"_Block": "analysis._time_series.ScoreBlock"},
    "analysis._smooth_terms": {
        "Bends": "analysis._smooth_effects.NonlinearBasis",
        "SmoothTerm": "analysis._smooth_effects.SmoothTerm",
    },
    "analysis._true_components": {},
    "smoothing._domain": {"Domain": "model._domain.Domain"},
    "smoothing._effective_sizes": {},
    "smoothing._empirical_bayes": {},
    "smoothing._fine_classes": {"FineClasses": "model._fine_classes.FineClasses"},
    "smoothing._heaping": {"Pattern": "model._heaping.Pattern"},
    "smoothing._multinomial": {"Prior": "model._composite_link.Prior"},
    "smoothing._preparation": {},
    "smoothing._tails": {},
}


class Retired:
    """Stands in for an object, or a function, that no longer exists. It keeps the attributes."""

    def __new__(cls, *fields: Any) -> "Retired":  # a named tuple passes its fields
        """Return an empty object."""
        return super().__new__(cls)


class RetiredModules(MetaPathFinder, Loader):
    """Imports each retired module as one that looks up the successors of its classes."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Answer for the retired modules alone."""
        package, _, name = fullname.partition(".")
        return ModuleSpec(fullname, self) if package == "densfda" and name in _SUCCESSORS else None

    def exec_module(self, module: ModuleType) -> None:
        """Give the module its lookup."""
        successors = _SUCCESSORS[module.__name__.partition(".")[2]]

        def look_up(name: str) -> Any:
            if name.startswith("__"):
                raise AttributeError(name)
            if name not in successors:
                return type(name, (Retired,), {})
            path, _, successor = successors[name].rpartition(".")
            return getattr(import_module(f"densfda.{path}"), successor)

        vars(module)["__getattr__"] = look_up
