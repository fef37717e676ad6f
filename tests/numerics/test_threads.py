"""Sharing work among threads."""

import threading

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from mdlc.numerics import threads
from mdlc.numerics.threads import blas_threads_for, in_parallel, serial


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 3)
    monkeypatch.setattr(threads, "_pool", threads.cache(threads._pool.__wrapped__))


def where(start, stop):
    return start, stop, threading.get_ident()


@pytest.mark.parametrize("count", [1, 2, 10])
def test_the_slices_cover_the_range_in_order(count):
    slices = in_parallel(range, count, np.inf)
    assert len(slices) == min(3, count)
    assert [i for piece in slices for i in piece] == list(range(count))


def test_little_work_stays_on_this_thread():
    assert in_parallel(where, 10, 100) == [where(0, 10)]


def test_serial_holds_within_its_context_alone():
    with serial():
        assert in_parallel(where, 10, np.inf) == [where(0, 10)]
    assert in_parallel(where, 10, np.inf)[-1][2] != threading.get_ident()


def test_an_error_on_another_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda start, stop: 1 / (stop - 10), 10, np.inf)


def test_blas_is_limited_for_middling_sizes_and_then_restored(monkeypatch):
    blas = ThreadpoolController().select(user_api="blas")
    if not blas.info():
        pytest.skip("this BLAS cannot be controlled")
    monkeypatch.setattr(threads, "_blas", lambda: blas)

    def counts():
        return [library["num_threads"] for library in blas.info()]

    with blas.limit(limits=2):
        before = counts()
        with blas_threads_for(100):
            assert set(counts()) == {1}
        with blas_threads_for(5000):
            assert counts() == before
