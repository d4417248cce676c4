"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Interval: TypeAlias = tuple[float, float]
Scale: TypeAlias = Literal["linear", "log"]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None

#: Maps points, of shape (m,), to values whose last axis has length m.
Function: TypeAlias = Callable[[Floats], Floats]
