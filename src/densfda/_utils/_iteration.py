"""Fixed-point iteration with step control and a test of convergence."""

import warnings
from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._parallel import progress_bar
from ._typing import Floats

MAX_ITERATIONS = 200


def fixed_point(
    update: Callable[[Floats], tuple[Floats, Floats]], start: Floats, subject: str
) -> Floats:
    """Repeat an update until it no longer changes its argument, and warn if that never happens.

    ``update`` returns the next value, and the change that this makes in units of the tolerance.
    Whenever a change reverses one of the last three without being much smaller, the iteration is
    oscillating or circling, and later steps are halved (under-relaxation). ``subject`` names the
    estimate in the warning.

    Examples
    --------
    >>> def babylonian(x):
    ...     return (x + 2 / x) / 2, (2 / x - x) / 1e-9
    >>> fixed_point(babylonian, np.array(1.0), "The root").round(6)
    np.float64(1.414214)
    """
    value, recent, step_length = start, list[Floats](), 1.0
    with progress_bar(subject, None) as show:
        for iteration in range(MAX_ITERATIONS):
            proposal, change = update(value)
            if any(np.sum(change * earlier) < -np.sum(earlier**2) / 2 for earlier in recent):
                step_length, recent = step_length / 2, []
            value = (1 - step_length) * value + step_length * proposal
            recent = [*recent[-2:], change]
            if step_length * np.abs(change).max(initial=0) < 1:
                return value
            show(iteration + 1)
    warn_of_no_convergence(subject)
    return value


def warn_of_no_convergence(subject: str) -> None:
    """Say that an estimate is only the last iterate."""
    warnings.warn(
        f"{subject} did not converge, so the last iterate was used. Check the fits.",
        ConvergenceWarning,
        stacklevel=3,
    )
