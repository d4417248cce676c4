import io
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, redirect_stderr

import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from densfda._utils import _parallel
from densfda._utils._parallel import parallel_map, serial_blas


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_parallel, "_SECONDS_BEFORE_BAR", 0.01)


def slowly(task):
    time.sleep(0.11)  # tqdm redraws at most ten times a second
    return task


@pytest.fixture(params=["sequential", "threading", "loky", "multiprocessing", "dask"])
def backend(request):
    with ExitStack() as stack:
        if request.param == "dask":
            distributed = pytest.importorskip("dask.distributed")
            cluster = distributed.LocalCluster(
                n_workers=1,
                threads_per_worker=2,
                processes=False,
                protocol="tcp",
                host="127.0.0.1",
                dashboard_address=None,
            )
            stack.enter_context(distributed.Client(stack.enter_context(cluster)))
        stack.enter_context(joblib.parallel_config(backend=request.param))
        yield


@pytest.mark.usefixtures("backend", "impatient")
def test_every_back_end_maps_a_closure_in_order_and_moves_the_bar():
    offset = 10

    def shifted(task):
        time.sleep(0.11)
        return task + offset

    with redirect_stderr(Terminal()) as terminal:
        results = parallel_map(shifted, range(6), 2, description="Adding")
    assert results == [10, 11, 12, 13, 14, 15]
    assert "Adding" in terminal.getvalue()
    assert any(f"{done}/6" in terminal.getvalue() for done in range(1, 6))


@pytest.mark.usefixtures("impatient")
def test_the_bar_counts_the_tasks_itself_and_is_wiped_at_the_end():
    with redirect_stderr(Terminal()) as terminal:
        parallel_map(slowly, range(2), None)
    assert "1/2" in terminal.getvalue()
    assert terminal.getvalue().endswith(" \r")


def test_a_short_step_shows_no_bar():
    with redirect_stderr(Terminal()) as terminal:
        parallel_map(abs, range(3), 2)
    assert terminal.getvalue() == ""


@pytest.mark.usefixtures("impatient")
def test_a_log_file_gets_no_bar():
    with redirect_stderr(io.StringIO()) as log:
        parallel_map(slowly, range(2), 2)
    assert log.getvalue() == ""


def test_a_program_without_standard_error_runs(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert parallel_map(abs, [-1], None) == [1]


@pytest.mark.usefixtures("impatient")
def test_workers_draw_no_bars_of_their_own():
    with redirect_stderr(Terminal()) as terminal:
        parallel_map(lambda _: parallel_map(slowly, [0], None, "Inner"), range(2), 2, "Outer")
    assert "Outer" in terminal.getvalue()
    assert "Inner" not in terminal.getvalue()


def blas_threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


@pytest.fixture
def two_blas_threads():
    original = threadpool_info()
    # In a thread that ends, since threadpoolctl lets only one live thread set limits.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threadpool_limits, 2, "blas").result()
    if blas_threads() != {2}:
        pytest.skip("This BLAS has no limit for the whole process.")
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threadpool_limits, original).result()


@pytest.mark.usefixtures("two_blas_threads")
def test_nested_limits_hold_until_the_outer_one_ends():
    with serial_blas():
        with serial_blas():
            pass
        assert blas_threads() == {1}
    assert blas_threads() == {2}


@pytest.mark.usefixtures("two_blas_threads")
def test_threads_that_overlap_leave_blas_as_they_found_it():
    second_began, first_ended = threading.Event(), threading.Event()

    def second():
        with serial_blas():
            second_began.set()
            assert first_ended.wait(30)

    with ThreadPoolExecutor(1) as pool:
        with serial_blas():
            running = pool.submit(second)
            assert second_began.wait(30)
        first_ended.set()
        running.result()
    assert blas_threads() == {2}
