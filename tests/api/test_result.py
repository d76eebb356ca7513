"""However a result reaches the user, it is of the public classes."""

import dataclasses
import pickle
import subprocess
import sys

import pytest
from examples import BROCK_MIRMAN

import hagrid

TEXT = BROCK_MIRMAN + "path p(periods = 5); e = 0.9^t; end;"


def assert_public(result):
    assert type(result) is hagrid.Result and type(result["p"]) is hagrid.ExperimentResult
    assert result["p"].to_pandas()["e"].tolist() == pytest.approx([0.9**t for t in range(5)])


def test_a_result_that_is_solved_copied_or_reopened(write, tmp_path):
    result = hagrid.load(write(TEXT)).solve()
    result.save(tmp_path / "out")
    assert_public(result)
    assert_public(pickle.loads(pickle.dumps(result)))
    assert_public(dataclasses.replace(result, warnings=[]))
    assert_public(hagrid.open_result(tmp_path / "out"))


def test_the_partial_result_of_a_failure(write):
    with pytest.raises(hagrid.HagridError) as caught:
        hagrid.load(write(TEXT + "path broken(periods = 5); e = log(-1 - t); end;")).solve()
    assert_public(caught.value.partial)
    assert_public(pickle.loads(pickle.dumps(caught.value)).partial)


def test_opening_a_result_loads_no_solver(write, tmp_path):
    hagrid.load(write(TEXT)).solve().save(tmp_path / "out")
    script = "import sys, hagrid; hagrid.open_result(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, tmp_path / "out"]
    loaded = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.split()
    assert not {"hagrid.numerics", "hagrid.solve", "hagrid.report"} & set(loaded)
