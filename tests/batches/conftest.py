import pytest
from examples import BROCK_MIRMAN

import hagrid

# Runs in each worker process, as part of the generated module. It logs every case, and misbehaves at some values.
# Its standard input must be free: on Windows, NumPy cannot load while a thread waits on that.
SABOTAGE = """
import os, signal, sys, time
from hagrid.api.model import Model as _Model

def _solve(self, set, *arguments, solve=_Model._solve, parent=os.getppid(), **options):
    with open({log!r}, "a", encoding="utf-8") as log:
        print(set["beta"], os.getpid(), os.environ["OPENBLAS_NUM_THREADS"], file=log)
    with open({log!r}, encoding="utf-8") as log:
        is_first = log.read().split()[::3].count(str(set["beta"])) == 1
    print("noise on standard output")
    assert sys.stdin.read() == ""
    action = {actions!r}.get(set["beta"])
    if action == "hang":
        time.sleep(60)
    if action == "crash":
        os._exit(9)
    if action == "raise":
        raise ZeroDivisionError("a bug")
    if action == "kill the parent" and is_first:
        os.kill(parent, signal.SIGKILL)
        time.sleep(60)
    return solve(self, set, *arguments, **options)

_Model._solve = _solve
"""


@pytest.fixture
def growth(write):
    return write(BROCK_MIRMAN + "path p(periods = 60); e = 0.01*0.5^t; end;")


@pytest.fixture
def sabotaged(growth, tmp_path):
    def sabotaged(actions):
        model = hagrid.load(growth)
        model._code += SABOTAGE.format(log=str(tmp_path / "log"), actions=actions)
        return model

    return sabotaged


@pytest.fixture
def attempts(tmp_path):
    """For each case that a sabotaged model began: beta, the process, and its BLAS threads."""
    return lambda: [tuple(map(float, line.split())) for line in (tmp_path / "log").read_text("utf-8").splitlines()]
