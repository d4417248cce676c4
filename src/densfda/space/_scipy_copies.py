"""SciPy's distribution objects, as they were before they were copied.

In SciPy 1.15 to 1.17, a deep copy or a pickle of ``Normal(mu=30, sigma=20)`` keeps its parameters
but gets the class ``StandardNormal``, which ignores them. scikit-learn copies a reference whenever
it clones an estimator, tries a value of a parameter grid, or sends work to another process.
"""

from typing import Any

from scipy import stats

_MODULES = ("scipy.stats._new_distributions", "scipy.stats._distribution_infrastructure")


def restore_normals(distribution: Any) -> Any:
    """Give each copied normal its class back, also inside a truncation or a mixture."""
    if type(distribution) is list:
        return [restore_normals(part) for part in distribution]
    if type(distribution).__module__ not in _MODULES or not hasattr(distribution, "logpdf"):
        return distribution
    state = {name: restore_normals(value) for name, value in vars(distribution).items()}
    cls = type(distribution)
    if cls is type(stats.Normal()) and state.get("_original_parameters"):
        cls = stats.Normal
    restored = object.__new__(cls)
    vars(restored).update(state)
    if hasattr(restored, "reset_cache"):  # it holds methods of the wrong class
        restored.reset_cache()
    return restored
