import io
import sys

import pytest
from examples import BROCK_MIRMAN, NEW_KEYNESIAN, shipped

from hagrid.cli.main import main

PATHS = "path good(policy = optimal, commitment = time0); u = 0.5^t; end; path bad; u = 0.5^t; end;"


def test_solve_prints_a_summary_and_saves_files(run, write, tmp_path):
    done = run("solve", write(BROCK_MIRMAN + "path p; e = 0.5^t; end;"))
    assert (done.status, done.err) == (0, "")
    assert "determinate" in done.out
    assert {file.name for file in (tmp_path / "results" / "model").iterdir()} >= {
        "result.json",
        "p.csv",
        "p.png",
        "report.html",
    }


def test_json_writes_no_files(run, write, tmp_path):
    done = run("solve", write(BROCK_MIRMAN + "path p(periods = 3); e = 0.5^t; end;"), "--json", "--set", "beta=0.5")
    assert done.json["format"] == 1
    assert done.json["steady_state"]["k"] == pytest.approx(0.18 ** (1 / 0.64))
    assert done.json["experiments"]["p"]["paths"]["e"] == [1, 0.5, 0.25]
    assert [warning["code"] for warning in done.json["warnings"]] == ["short-horizon"]
    assert set(done.json["seconds"]) == {"compile", "steady_state", "experiments"}
    assert "warning[short-horizon]" in done.err
    assert not (tmp_path / "results").exists()


def test_a_fault_gets_a_caret_and_status_2(run, write):
    done = run("solve", write("parameters beta = 1;\nvar x; model; x = betta; end;"), "--json")
    assert done.status == 2
    assert done.json["error"].items() >= {"code": "unknown-name", "line": 2, "column": 19}.items()
    assert "    2 | var x; model; x = betta; end;\n      |                   ^^^^^\n" in done.err


@pytest.mark.parametrize(
    ("option", "code"),
    [
        ("--set=bta=1", "unknown-parameter"),
        ("--set=k=1", "unknown-parameter"),
        ("--set=beta=0,9", "bad-option"),
        ("--set=beta=nan", "bad-number"),
        ("--only=nothing", "unknown-experiment"),
        ("--fast", "bad-option"),
        ("--out=model.hamod", "unwritable-output"),
    ],
)
def test_bad_options(run, write, option, code):
    done = run("solve", write(BROCK_MIRMAN), "--json", option)
    assert (done.status, done.json["error"]["code"]) == (2, code)


def test_an_indeterminate_model_gives_no_numbers(run, write, tmp_path):
    done = run("solve", write(NEW_KEYNESIAN + PATHS), "--set=phi=0.5", "--only=bad", "--json", "--out=out")
    assert (done.status, set(done.json), done.json["error"]["code"]) == (3, {"format", "error"}, "indeterminate")
    assert not (tmp_path / "out").exists()


def test_what_succeeded_is_kept_beside_the_error(run, write):
    done = run("solve", write(NEW_KEYNESIAN + PATHS), "--set=phi=0.5", "--json")
    assert (done.status, list(done.json["experiments"])) == (3, ["good"])
    assert "'bad'" in done.json["error"]["message"]


def test_check_finds_faults_without_solving(run, write):
    assert run("check", write("var x; model; x^2 = -1; end;")).status == 0
    assert run("check", write("parameters b; var x; model; x = b; end;")).status == 2
    assert run("check", write(shipped("heterogeneous_firms")), "--set=T=0").status == 2


def test_show(run, write):
    model = write(NEW_KEYNESIAN)
    assert "pi(+1)" in run("show", model).out
    conditions = run("show", model, "--planner").out
    assert "zero under time0 and steady under timeless: M.1(-1), M.2(-1)" in conditions
    assert "the planner's condition for i (line 10)\nM.2 = 0;" in conditions
    assert r"{\pi_{t+1}}" in run("show", model, "--latex").out
    assert "def economy_residuals(at):" in run("show", model, "--code").out
    assert run("show", write(BROCK_MIRMAN), "--planner").status == 2


def test_redirected_output_is_utf_8_whatever_the_code_page(write, monkeypatch):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(saved := io.BytesIO(), "cp1252"))
    main(["show", str(write("var π; model; π = 1; end;"))])
    assert "π = 1".encode() in saved.getvalue()


def test_long_work_reports_progress_on_standard_error(run, write, monkeypatch):
    monkeypatch.setattr("hagrid.cli.output._LOG_INTERVAL", -1)
    done = run("solve", write(BROCK_MIRMAN + "path p; e = 0.5^t; end;"), "--json")
    assert "p: 100 periods: step 1" in done.err
    assert "p" in done.json["experiments"]
