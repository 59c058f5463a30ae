import os
import platform
import signal
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from types import SimpleNamespace

import block_work
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import wait_until
from threadpoolctl import threadpool_limits

from planner.errors import InputError
from simulate.running.execution import Execution, local, open_execution, pool
from simulate.running.execution.tasks import dispatch

BOTH = pytest.mark.parametrize("workers", [1, 2])
PIDS = partial(block_work.process_id, 0.01)


@BOTH
def test_results_come_in_block_order_whichever_finishes_first(workers):
    assert list(Execution(workers).map(block_work.first_is_slowest, 40)) == list(range(40))


@BOTH
def test_progress_counts_every_block_once(workers):
    told = []
    list(Execution(workers).map(block_work.square, 30, progress=lambda *counts: told.append(counts)))
    assert told == [(done, 30) for done in range(31)]


@BOTH
def test_blocks_in_a_checkpoint_are_not_run_again(workers):
    saved = {}
    store = SimpleNamespace(done={1: "kept", 3: "kept", 99: "beyond"}, save=saved.__setitem__)
    assert list(Execution(workers).map(block_work.square, 5, checkpoint=store)) == [0, "kept", 4, "kept", 16]
    assert saved == {0: 0, 2: 4, 4: 16}


@BOTH
def test_blocks_run_with_one_blas_thread_and_leave_the_callers_setting(workers):
    with threadpool_limits(2):
        assert list(Execution(workers).map(block_work.blas_threads, 2)) == [{1}, {1}]
        assert block_work.blas_threads(0) == {2}


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="Other allocators have other habits.")
def test_a_worker_reuses_a_blocks_memory_for_the_next():
    faults = list(Execution(2).map(block_work.page_faults, 12))
    # Each block fills 6,000 pages. Only each worker's first should have to ask the system for them.
    assert sum(count > 100 for count in faults) <= 2


def test_workers_are_other_processes_and_serve_the_next_run_too():
    first = set(Execution(2).map(PIDS, 10))
    family = {child.pid for child in psutil.Process().children()}
    assert first | set(Execution(2).map(PIDS, 10)) <= family


def test_two_threads_can_run_at_once_and_one_can_stop_without_harming_the_other():
    def stopped_early():
        with closing(Execution(2).map(PIDS, 1000)) as results:
            next(results)

    with ThreadPoolExecutor(2) as threads:
        whole = threads.submit(lambda: list(Execution(2).map(PIDS, 150)))
        threads.submit(stopped_early).result()
        assert len(whole.result()) == 150


def test_stopping_early_ends_the_workers():
    with closing(Execution(2).map(partial(block_work.process_id, 0.2), 1000)) as results:
        worker = next(results)
    assert not psutil.pid_exists(worker)


def test_an_error_in_a_block_reaches_the_caller():
    with pytest.raises(ValueError, match="block 3"):
        list(Execution(2).map(block_work.fail_at_three, 8))


def test_a_killed_worker_is_a_clear_error_and_the_next_run_works():
    with pytest.raises(InputError, match="worker process was killed"):
        list(Execution(2).map(block_work.die, 2))
    idle = list(Execution(2).map(PIDS, 4))[0]  # noqa: RUF015 (the run must end, for its workers to be kept)
    os.kill(idle, signal.SIGKILL)
    wait_until(lambda: not psutil.pid_exists(idle))
    assert list(Execution(2).map(block_work.square, 3)) == [0, 1, 4]


def test_by_default_workers_start_only_for_work_that_gains_from_them(monkeypatch):
    monkeypatch.setattr(pool, "cores", lambda: 2)
    monkeypatch.setattr(pool, "is_waiting", lambda workers: False)
    monkeypatch.setattr(local, "_seconds_alone", 0.0)
    assert set(Execution().map(PIDS, 3)) == {os.getpid()}
    long = list(Execution().map(PIDS, 130))
    assert long[0] == os.getpid() != long[-1]


def test_workers_are_bounded_by_cores_and_by_memory(monkeypatch):
    monkeypatch.setattr(pool, "cores", lambda: 64)
    monkeypatch.setattr(local, "_memory_bytes", lambda: 16 * 10**9)
    assert local.worker_count(None, 0) == 64
    assert local.worker_count(None, 1_900_000_000) == 4
    assert local.worker_count(8, 10**11) == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="This system has no CPU affinity.")
def test_the_default_respects_cpu_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert local.worker_count(None, 0) == 1
    finally:
        os.sched_setaffinity(0, allowed)


class Recorder:
    """Workers that finish at once, and say that each block took ``seconds``."""

    task_seconds = 0.1

    def __init__(self, count, seconds):
        self.count, self.seconds, self.sizes = lambda: count, seconds, []

    def submit(self, work, blocks):
        self.sizes.append(len(blocks))
        future = Future()
        future.set_result(([work(block) for block in blocks], self.seconds))
        return future


@given(st.sets(st.integers(0, 500)), st.integers(1, 9), st.floats(0, 10))
def test_every_block_is_dispatched_exactly_once(blocks, count, seconds):
    finished = dispatch(block_work.square, sorted(blocks), Recorder(count, seconds))
    assert sorted(finished) == [(block, block**2) for block in sorted(blocks)]


def test_quick_blocks_share_a_task_and_slow_ones_do_not():
    quick, slow = Recorder(2, 0.001), Recorder(2, 3.0)
    for workers in (quick, slow):
        list(dispatch(block_work.square, range(5000), workers))
    assert max(quick.sizes) == pytest.approx(100, abs=1)
    assert quick.sizes[-4:] == [1, 1, 1, 1]
    assert set(slow.sizes) == {1}


@pytest.mark.parametrize("workers", [0, -1, 1.5, "many", 10**6])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers = "):
        Execution(workers)


def test_workers_and_a_scheduler_conflict():
    with pytest.raises(InputError, match="Give only one"), open_execution(2, object()):
        pass
