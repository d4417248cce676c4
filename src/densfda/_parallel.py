"""The one door to joblib."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def parallel_map(
    function: Callable[[_Task], _Result], tasks: Iterable[_Task], n_jobs: int | None
) -> list[_Result]:
    """Apply a function to tasks, in order.

    NumPy releases the interpreter lock, so the default is threads, which start at once
    and share the data. ``joblib.parallel_config`` can choose processes or a cluster.
    """
    if effective_n_jobs(n_jobs) == 1:
        return [function(task) for task in tasks]
    with threadpool_limits(1, "blas"):
        return Parallel(n_jobs, prefer="threads")(map(delayed(function), tasks))
