import json
import subprocess
import sys
import time

import pytest

import hagrid

distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on this machine, each a process in a folder of its own."""
    processes = []

    def start(role, *options):
        (folder := tmp_path / f"{role}-{len(processes)}").mkdir()
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *options, "--host=127.0.0.1", "--no-dashboard"]
        command.append("--dashboard-address=127.0.0.1:0")
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port=0", f"--scheduler-file={tmp_path / 'scheduler.json'}")
        address, deadline = None, time.monotonic() + 60
        while not address and time.monotonic() < deadline:
            try:
                address = json.loads((tmp_path / "scheduler.json").read_bytes())["address"]
            except (OSError, ValueError):
                time.sleep(0.1)
        assert address.startswith("tcp://127.0.0.1:")
        for _ in range(2):
            start("worker", address, "--nthreads=1", "--no-nanny", "--local-directory=.")
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")
def test_a_batch_survives_a_lost_worker_and_resumes_after_a_lost_scheduler(
    cluster, growth, sabotaged, attempts, tmp_path, monkeypatch
):
    monkeypatch.setattr("hagrid.batches.summary._MOST_FIGURES", 0)
    address, (scheduler, *workers) = cluster
    model, betas = sabotaged({0.3: "kill the parent"}), [0.1, 0.2, 0.3, 0.4, -1, 0.6]
    stalling = sabotaged({0.8: "hang", 0.9: "hang"})
    growth.unlink()
    batch = hagrid.batch(model, grid={"beta": betas}, scheduler=address, out=tmp_path / "out")
    assert sorted(worker.poll() is None for worker in workers) == [False, True]
    assert sorted(beta for beta, _, _ in attempts()) == sorted([*betas, 0.3])
    assert [case.status for case in batch] == ["ok"] * 4 + ["failed", "ok"]
    for case in (*batch[:4], batch[5]):
        assert case.result.steady_state["k"] == pytest.approx((0.36 * case.set["beta"]) ** (1 / 0.64), rel=1e-10)
        assert list(case.result["p"].paths["k"]) == list(model.solve(set=case.set)["p"].paths["k"])

    options = {"grid": {"beta": [*betas, 0.7, 0.8, 0.9]}, "out": tmp_path / "out"}
    with monkeypatch.context() as patch, pytest.raises(hagrid.InputError, match="another version"):
        patch.setattr("hagrid.batches.cluster.package_fingerprint", lambda: b"older")
        hagrid.batch(model, scheduler=address, **options)

    def kill_scheduler(line):
        if line.startswith("7 of 9"):
            scheduler.kill()

    monkeypatch.setattr("hagrid.batches.cluster._CONNECT_SECONDS", 2)
    with pytest.raises(hagrid.InputError, match="cluster-failed"):
        hagrid.batch(stalling, scheduler=address, progress=kill_scheduler, **options)
    assert [case.status for case in hagrid.open_batch(tmp_path / "out")[5:]] == ["ok", "ok", "pending", "pending"]
