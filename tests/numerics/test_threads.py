import numpy as np
import pytest

from hagrid.numerics.threads import second_thread


def test_the_thread_treats_undefined_numbers_as_its_caller_does():
    with np.errstate(divide="ignore"), second_thread() as helper:
        assert helper.submit(np.divide, 1.0, 0.0).result() == np.inf
    with np.errstate(divide="raise"), second_thread() as helper, pytest.raises(FloatingPointError):
        helper.submit(np.divide, 1.0, 0.0).result()
