import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hagrid

GRID = {"beta": [0.1, 0.2, 0.3, 0.4, 0.5]}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("hagrid.batches.summary._MOST_FIGURES", 0)


def reasons(batch):
    return [case.error["code"] if case.error else case.status for case in batch]


def test_cases_that_hang_crash_or_raise_cost_only_themselves(sabotaged, attempts, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    options = {"grid": GRID, "out": tmp_path / "out", "jobs": 1}
    batch = hagrid.batch(sabotaged({0.2: "raise", 0.3: "hang", 0.4: "crash"}), timeout=2, **options)
    assert reasons(batch) == ["ok", "internal-error", "timeout", "worker-died", "ok"]
    assert "status 9" in batch[3].error["message"]
    assert {threads for _, _, threads in attempts()} == {1}

    # A death may have been the machine's fault, and a timeout is worth another try only with more time.
    for timeout, again in ((2, [0.4]), (30, [0.3])):
        before = len(attempts())
        batch = hagrid.batch(sabotaged({}), timeout=timeout, **options)
        assert [beta for beta, _, _ in attempts()[before:]] == again
    assert reasons(batch) == ["ok", "internal-error", "ok", "ok", "ok"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")
def test_a_killed_run_leaves_no_worker_and_resumes(growth, sabotaged, attempts, tmp_path):
    model, out = sabotaged({0.3: "kill the parent"}), tmp_path / "out"
    script = f"""
import hagrid, sys
model = hagrid.load(sys.argv[1])
model._code = sys.stdin.buffer.read().decode()
hagrid.batch(model, grid={GRID}, out=sys.argv[2], jobs=1)
"""
    # The worker holds standard error open for as long as it lives, and would sleep for a minute.
    command = [sys.executable, "-c", script, growth, out]
    done = subprocess.run(command, input=model._code.encode(), capture_output=True, timeout=50)
    assert done.returncode == -signal.SIGKILL
    assert reasons(hagrid.open_batch(out)) == ["ok", "ok", "pending", "pending", "pending"]
    assert reasons(hagrid.batch(model, grid=GRID, out=out, jobs=1)) == ["ok"] * 5
    assert [beta for beta, _, _ in attempts()] == [0.1, 0.2, 0.3, 0.3, 0.4, 0.5]


def test_ctrl_c_and_a_full_disk_lose_no_finished_case(sabotaged, attempts, tmp_path, monkeypatch):
    out, write_bytes = tmp_path / "out", Path.write_bytes
    options = {"grid": GRID, "out": out, "jobs": 1}

    def interrupt(line):
        if line.startswith("2 of 5"):
            raise KeyboardInterrupt

    def fill_up(path, content):
        if "beta=0.4" not in str(path):
            return write_bytes(path, content)
        write_bytes(path, content[:10])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(KeyboardInterrupt):
        hagrid.batch(sabotaged({0.3: "hang"}), progress=interrupt, **options)
    with monkeypatch.context() as patch, pytest.raises(hagrid.InputError, match="No space left"):
        patch.setattr(Path, "write_bytes", fill_up)
        hagrid.batch(sabotaged({}), **options)
    assert reasons(hagrid.open_batch(out)) == ["ok", "ok", "ok", "pending", "pending"]
    assert not list(out.rglob("*.part"))

    # As after a power cut.
    next(out.glob("cases/beta=0.1-*/result.json")).write_bytes(b"")
    before = len(attempts())
    assert reasons(hagrid.batch(sabotaged({}), **options)) == ["ok"] * 5
    assert [beta for beta, _, _ in attempts()[before:]] == [0.1, 0.4, 0.5]


def test_results_of_a_changed_model_are_not_mixed_in(run, growth, write, tmp_path):
    command = "batch", growth, "--grid=beta=0.8:0.9:2", "--jobs=1"
    assert run(*command).status == 0
    out = tmp_path / "results" / "model-batch"
    renamed = run("batch", growth, write("name,beta\nlate,90%\nearly,0.8\n", "t.csv"))
    assert "2 cases: 2 ok (2 kept from an earlier run)" in renamed.out
    assert run(*command, "--steady-state").status == 2

    growth.write_text(growth.read_text(encoding="utf-8").replace("0.36", "0.3"), encoding="utf-8")
    for _ in range(2):
        before = {file: file.read_bytes() for file in out.rglob("*") if file.is_file()}
        done = run(*command, "--json", "--out", out)
        assert (done.status, done.json["error"]["code"]) == (2, "batch-changed")
        assert {file: file.read_bytes() for file in out.rglob("*") if file.is_file()} == before
        (out / "batch.json").unlink(missing_ok=True)


def test_a_batch_replaces_only_its_own_figures(growth, tmp_path):
    hagrid.batch(growth, grid={"beta": [0.9, 0.95]}, out=tmp_path / "out", jobs=1)
    mine = tmp_path / "out" / "against-alpha.png"
    mine.write_bytes(b"mine")
    hagrid.batch(growth, grid={"beta": [0.9, 0.95]}, out=tmp_path / "out", jobs=1)
    with pytest.raises(hagrid.InputError, match=r"against-alpha\.png"):
        hagrid.batch(growth, grid={"alpha": [0.3, 0.35]}, out=tmp_path / "out", jobs=1)
    assert mine.read_bytes() == b"mine"
