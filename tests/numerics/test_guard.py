import pytest
from examples import BROCK_MIRMAN
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import hagrid


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_has_one_thread_during_a_solve_and_the_callers_number_after_it(write, monkeypatch):
    model, during = hagrid.load(write(BROCK_MIRMAN + "path p; e = 0.5^t; end;")), set()
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    monkeypatch.setattr("hagrid.numerics.guard._thread_pools", ThreadpoolController)
    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS cannot be given two threads")
        model.solve(progress=lambda _: during.update(blas_threads()))
        assert (during, blas_threads()) == ({1}, {2})
