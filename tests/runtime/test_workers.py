import os
import signal
import sys
import threading
import time
from functools import partial

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_lhd as bl
from bayes_lhd._runtime import workers
from bayes_lhd._runtime.workers import Workers
from tests.support import square


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_workers_get_one_blas_thread_and_the_callers_limit_returns():
    with threadpool_limits(2):
        np.ones((800, 800)) @ np.ones((800, 800))
        before = blas_threads()
        assert Workers(2).run([blas_threads] * 4, "") == [{1}] * 4
        assert blas_threads() == before


@pytest.mark.parametrize(
    ("task", "error"),
    [(lambda: 1 / 0, ZeroDivisionError), (lambda: os.kill(os.getpid(), signal.SIGINT), KeyboardInterrupt)],
)
@pytest.mark.filterwarnings("ignore:.*tasks")
def test_a_failure_or_ctrl_c_stops_the_work_and_leaves_nothing_behind(task, error):
    done, threads, before = [], threading.active_count(), blas_threads()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            Workers(2).run([task] + [lambda: done.append(time.sleep(0.02))] * 500, "")
    finally:
        signal.signal(signal.SIGINT, previous)
    time.sleep(0.5)
    assert len(done) < 100 and blas_threads() == before and threading.active_count() <= threads


def test_n_jobs_none_is_one_worker_unless_joblib_is_told_otherwise():
    def threads_used():
        return set(Workers(None).run([lambda: (time.sleep(0.02), threading.get_ident())[1]] * 12, ""))

    assert threads_used() == {threading.get_ident()} and Workers(None).count == 1
    for config in ({"n_jobs": 3}, {"backend": "threading", "n_jobs": 3}):
        with joblib.parallel_config(**config):
            assert len(threads_used()) == Workers(None).count == 3


def test_long_work_shows_a_bar_in_a_terminal_unless_told_not_to(monkeypatch, capsys):
    monkeypatch.setattr(workers, "PATIENCE", 0)
    for is_terminal, enabled in ((True, True), (True, False), (False, True)):
        monkeypatch.setattr(sys.stderr, "isatty", partial(bool, is_terminal))
        Workers(1, enabled).run([partial(time.sleep, 0.01)] * 3, "Fitting subsamples")
        assert ("Fitting subsamples" in capsys.readouterr().err) is (is_terminal and enabled)


def fitted_and_predicted():
    return (
        bl.LHDGP(n_subsamples=4, n_jobs=2, random_state=0)
        .fit(*square(2500, 0.1))
        .predict(square(900, seed=1)[0], return_std=True)
    )


@pytest.mark.slow
def test_spawned_processes_give_the_same_result():
    with joblib.parallel_config(backend="loky"):
        spawned = fitted_and_predicted()
    np.testing.assert_array_equal(spawned, fitted_and_predicted())
