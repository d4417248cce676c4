"""The one check of group labels."""

from typing import Any

import numpy as np
import pandas as pd

from ._typing import Ints


def encode_groups(groups: Any, length: int, argument: str = "groups") -> tuple[Ints, list[str]]:
    """Return the code of each item's group, and the sorted names of the groups."""
    if np.ndim(groups) != 1 or len(groups) != length:
        raise ValueError(
            f"{argument} must be one column of {length:,} labels, but its shape is "
            f"{np.shape(groups)}."
        )
    codes, levels = pd.factorize(pd.Series(groups), sort=True)
    if (codes < 0).any():
        raise ValueError(
            f"{argument} has a missing label at position {np.argmin(codes)}. "
            f"Give it a label, or leave it out."
        )
    return codes, [str(level) for level in levels]
