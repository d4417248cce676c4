"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Always float64, but NumPy's stubs give several other types to results in float64.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Interval: TypeAlias = tuple[float, float]
Scale: TypeAlias = Literal["linear", "log"]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

#: Maps points, of shape (m,), to values whose last axis has length m.
Function: TypeAlias = Callable[[Floats], Floats]
