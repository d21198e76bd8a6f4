import os
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gridevo
from gridevo.kernels import workers
from gridevo.kernels.workers import on_cores, one_blas_thread


def test_blas_is_held_to_one_thread_until_the_last_caller_leaves():
    def counts():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2):
        with one_blas_thread:
            with one_blas_thread:
                assert counts() == {1}
            assert counts() == {1}
        assert counts() == {2}


def slow_pid(item):
    time.sleep(0.01)
    return item, os.getpid()


def test_long_work_is_shared_in_order_and_short_work_is_not(monkeypatch):
    assert on_cores(slow_pid, range(3), 2) == [(i, os.getpid()) for i in range(3)]
    monkeypatch.setattr(workers, "_SPAWN", 0.3)
    items, pids = zip(*on_cores(slow_pid, range(60), 2), strict=True)
    assert items == tuple(range(60)) and pids[0] == os.getpid() != pids[-1]


@pytest.mark.parametrize("method", ["refined", "omp"])
def test_a_stack_gives_the_same_on_two_processes(monkeypatch, method):
    for name in ("_TRIAL", "_FORK", "_SPAWN"):
        monkeypatch.setattr(workers, name, 0)
    frame = gridevo.Frame()
    stack = [gridevo.simulate(gridevo.channel("eva", frame), 15, 1, i).received for i in range(5)]
    alone, shared = (
        gridevo.estimator(method, frame).estimate_stack(stack, workers=n) for n in (1, 2)
    )
    for one, other in zip(alone, shared, strict=True):
        assert np.allclose(one.resolved.gains, other.resolved.gains)
        assert np.allclose(one.response_variance, other.response_variance)
    paths = [each.paths for each in shared]
    alone, shared = (gridevo.detect(frame, stack, paths, workers=n) for n in (1, 2))
    assert np.allclose([each.llrs for each in alone], [each.llrs for each in shared], atol=1e-3)
