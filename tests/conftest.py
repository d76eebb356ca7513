import json
import os

# As the command does, and before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

import hagrid
from hagrid.cli.main import main
from hagrid.run.calibration import calibrated

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HAGRID_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def write(tmp_path):
    def write(text, name="model.hamod"):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def solve(write):
    return lambda text, only=None, **overrides: hagrid.load(write(text)).solve(set=overrides, only=only)


@pytest.fixture
def failure(solve):
    def failure(text, **overrides):
        with pytest.raises(hagrid.HagridError) as caught:
            solve(text, **overrides)
        return caught.value

    return failure


@pytest.fixture
def solutions(write):
    """The stages of a model text, for tests that look inside the solver."""
    with np.errstate(all="ignore"):
        yield lambda text, **overrides: calibrated(hagrid.load(write(text))._program, overrides)[0].of()


class Run:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run
