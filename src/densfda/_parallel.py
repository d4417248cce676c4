"""The one door to joblib."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def parallel_map(
    function: Callable[[_Task], _Result], tasks: Iterable[_Task], n_jobs: int | None
) -> list[_Result]:
    """Apply a function to tasks, in order.

    NumPy releases the interpreter lock, so the default is threads, which start at once
    and share the data. ``joblib.parallel_config`` can choose processes or a cluster.
    """
    with serial_blas():
        if effective_n_jobs(n_jobs) == 1:
            return [function(task) for task in tasks]
        return Parallel(n_jobs, prefer="threads")(map(delayed(function), tasks))


def serial_blas() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, since more only slow it down on small matrices."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
