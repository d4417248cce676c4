"""Parallel work through joblib, with a progress bar for long steps."""

from __future__ import annotations

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs, wrap_non_picklable_objects
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

#: A step that ends sooner needs no bar, and one would only flicker.
_SECONDS_BEFORE_BAR = 3.0
#: Not every back end can yield its results. They are collected after so many tasks for each
#: worker, which bounds the memory that they take.
_TASKS_PER_WORKER = 24
_BLAS_LOCK = threading.Lock()


def parallel_map(
    function: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    n_jobs: int | None,
    description: str | None = None,
) -> list[_Result]:
    """Return all of :func:`parallel_results`."""
    return list(parallel_results(function, tasks, n_jobs, description))


def parallel_results(
    function: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    n_jobs: int | None,
    description: str | None = None,
) -> Iterator[_Result]:
    """Apply a function to tasks, and yield the results in order.

    NumPy releases the interpreter lock, so the default is threads, which start at once
    and share the data. ``joblib.parallel_config`` can choose processes or a cluster.

    After a few seconds, a terminal or notebook shows a bar headed ``description``.
    """
    n_workers = effective_n_jobs(n_jobs)
    with serial_blas(), progress_bar(description, len(tasks)) as show:
        if n_workers == 1:
            for count, task in enumerate(tasks, start=1):
                yield function(task)
                show(count)
            return
        # The multiprocessing back end uses plain pickle, which refuses closures.
        portable = delayed(wrap_non_picklable_objects(function, keep_wrapper=False))
        size = _TASKS_PER_WORKER * n_workers
        with _ReportingParallel(n_jobs, show) as parallel:
            for start in range(0, len(tasks), size):
                yield from parallel(map(portable, tasks[start : start + size]))
                parallel.n_earlier_tasks += size


class _ReportingParallel(Parallel):
    """Tells ``show`` how many tasks are done."""

    def __init__(self, n_jobs: int | None, show: Callable[[int], object]) -> None:
        super().__init__(n_jobs, prefer="threads")
        self._show, self.n_earlier_tasks = show, 0

    def print_progress(self) -> None:
        self._show(self.n_earlier_tasks + self.n_completed_tasks)
        super().print_progress()


@contextmanager
def progress_bar(description: str | None, total: int | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the number of finished tasks."""
    # Workers share the terminal, and their bars would write over each other.
    is_worker = (
        threading.current_thread() is not threading.main_thread()
        or multiprocessing.parent_process() is not None
    )
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    if is_worker or sys.stderr is None or not (in_notebook or sys.stderr.isatty()):
        yield lambda done: None
        return
    with tqdm(
        desc=description, total=total, unit="step", delay=_SECONDS_BEFORE_BAR, leave=False
    ) as bar:
        yield lambda done: bar.update(done - bar.n)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread, since more only slow it down on small matrices.

    The limit may hold for the whole process. A caller that finds it set leaves it alone:
    it would otherwise take another thread's limit for the user's setting, and restore that.
    """
    limit = ExitStack()
    try:
        with _BLAS_LOCK:
            if any(library["num_threads"] != 1 for library in _blas().info()):
                limit.enter_context(_blas().limit(limits=1))
        yield
    finally:
        with _BLAS_LOCK:
            limit.close()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
