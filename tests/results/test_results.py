import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest
from examples import ORNSTEIN_UHLENBECK

import hagrid
from hagrid.run.experiments import run_task

TEXT = ORNSTEIN_UHLENBECK + "path p(periods = 9); target = 0.5^t; end; shocks; var target = 0.01; end; moments m;"


def test_a_saved_result_opens_whole(solve, tmp_path):
    result = solve(TEXT, n=21)
    result.save(tmp_path / "out")
    again = hagrid.open_result(tmp_path / "out")
    assert again.to_dict() == result.to_dict()
    assert again.warnings == result.warnings != []
    assert again["p"].agents["cloud"].identical(result["p"].agents["cloud"])
    assert again.agents["cloud"].identical(result.agents["cloud"])
    again.save(tmp_path / "again")
    assert all(
        x.read_bytes() == (tmp_path / "again" / x.name).read_bytes() for x in (tmp_path / "out").glob("*.[hptc]*")
    )
    for name in ("p", "m"):
        saved = pandas.read_csv(tmp_path / "out" / f"{name}.csv", index_col=0)
        assert np.allclose(saved, again[name].to_pandas(), equal_nan=True)


def test_curvature_and_details_are_kept_and_left_out_when_empty(solve, tmp_path):
    result = solve(TEXT, only="p", n=21)
    assert not {"curvature", "details"} & set(result.to_dict()["experiments"]["p"])
    details = {"welfare": {"gain": np.float64(0.25), "by_group": np.array([1.0, np.nan])}, "ok": np.True_, "rule": "x"}
    result._experiments["p"] = replace(result["p"], curvature={"target": np.array([0.5, np.nan])}, details=details)
    result.save(tmp_path / "out")
    again = hagrid.open_result(tmp_path / "out")
    record = again.to_dict()["experiments"]["p"]
    assert record["details"] == {"welfare": {"gain": 0.25, "by_group": [1.0, None]}, "ok": True, "rule": "x"}
    assert again["p"].curvature["target"] == pytest.approx([0.5, np.nan], nan_ok=True)
    assert "welfare.gain = 0.25,  welfare.by_group = [1, none],  ok = yes,  rule = x" in repr(again)


def test_saving_replaces_the_old_result_and_nothing_else(solve, tmp_path):
    out = tmp_path / "out"
    solve(TEXT, n=21).save(out)
    (out / "notes.csv").write_text("mine", "utf-8")
    solve(TEXT, only="p", n=21).save(out)
    names = {file.name for file in out.iterdir()}
    assert names >= {"result.json", "agents.npz", "p.csv", "p.png", "p.pdf", "report.html", "notes.csv"}
    assert not [name for name in names if name.startswith(("m.", "m-", "."))]


@pytest.mark.parametrize("name", ["report.html", "p.csv", "p.png", "result.json", "agents.npz"])
def test_a_file_that_hagrid_did_not_write_is_never_replaced(run, write, tmp_path, name):
    model, mine = write(TEXT), write('{"files": ["report.html"]}', name)
    done = run("solve", model, "--set=n=21", "--only=p", "--out=.")
    assert done.status == 2
    assert f"'{name}' is not part of a saved result" in done.err
    assert {file.name for file in tmp_path.iterdir()} == {model.name, name}
    assert mine.read_text("utf-8") == '{"files": ["report.html"]}'


def test_a_file_of_the_users_beside_an_earlier_result_is_not_replaced(solve, write, tmp_path):
    solve(TEXT, only="p", n=21).save(tmp_path)
    mine = write("mine", "m.csv")
    with pytest.raises(hagrid.InputError, match=r"m\.csv"):
        solve(TEXT, n=21).save(tmp_path)
    assert mine.read_text("utf-8") == "mine"
    assert list(hagrid.open_result(tmp_path)) == ["p"]


def test_the_models_own_input_is_kept_even_under_the_name_of_an_earlier_result(solve, write, tmp_path):
    solve(TEXT, only="p", n=21).save(tmp_path)
    mine, text = write("// mine", "p.csv"), '@#include "p.csv"\n' + TEXT
    with pytest.raises(hagrid.InputError, match=r"p\.csv"):
        solve(text, only="p", n=21).save(tmp_path)
    solve(text, only="m", n=21).save(tmp_path)
    assert mine.read_text("utf-8") == "// mine"


def test_a_full_disk_leaves_the_old_result(solve, tmp_path, monkeypatch):
    out = tmp_path / "out"
    solve(TEXT, only="p", n=21).save(out)
    before = {file.name: file.read_bytes() for file in out.iterdir()}
    newer, write_bytes = solve(TEXT, only="p", n=31), Path.write_bytes

    def fill_up(path, content):
        write_bytes(path, content[:10])
        if content.startswith(b"{"):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(hagrid.InputError, match="No space left"):
        newer.save(out)
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before


@pytest.mark.parametrize(
    ("content", "words"), [(None, "Cannot read"), ("{", "whole"), (json.dumps({"format": 9}), "format 9")]
)
def test_opening_what_is_no_result(tmp_path, content, words):
    if content:
        (tmp_path / "result.json").write_text(content, "utf-8")
    with pytest.raises(hagrid.InputError, match=words):
        hagrid.open_result(tmp_path)


def test_a_file_that_another_program_holds_leaves_the_old_result(solve, tmp_path, monkeypatch):
    out = tmp_path / "out"
    solve(TEXT, only="p", n=21).save(out)
    before = {file.name: file.read_bytes() for file in out.iterdir()}
    newer, move = solve(TEXT, only="p", n=31), Path.replace

    def as_on_windows(source, target):
        if target.name == "p.csv":
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        return move(source, target)

    for method in ("rename", "replace"):
        monkeypatch.setattr(Path, method, as_on_windows)
    with pytest.raises(hagrid.InputError, match=r"(?s)p\.csv.*Close it"):
        newer.save(out)
    assert {file.name: file.read_bytes() for file in out.iterdir()} == before


def test_agents_can_be_left_out(run, write, tmp_path):
    assert run("solve", write(TEXT), "--set=n=21", "--only=p", "--no-agents", "--out=out").status == 0
    again = hagrid.open_result(tmp_path / "out")
    assert (again.agents, again["p"].agents, len(again["p"].paths["mean"])) == ({}, {}, 9)
    assert not (tmp_path / "out" / "agents.npz").exists()


def test_a_result_can_be_sent_to_another_process(solve):
    result = solve(TEXT, only="p", n=21)
    assert pickle.loads(pickle.dumps(result))["p"].agents["cloud"].identical(result["p"].agents["cloud"])


@pytest.mark.parametrize(("fault", "code"), [(MemoryError, "out-of-memory"), (np.linalg.LinAlgError, "no-convergence")])
def test_a_fault_of_numpys_in_one_experiment_costs_no_other(failure, monkeypatch, tmp_path, fault, code):
    def run_or_fail(task):
        if task.experiment.name == "m":
            raise fault
        return run_task(task)

    monkeypatch.setattr("hagrid.run.assembly.run_task", run_or_fail)
    failure(TEXT, n=21).partial.save(tmp_path / "out")
    again = hagrid.open_result(tmp_path / "out")
    assert (list(again), again.error["code"]) == (["p"], code)


def test_continuous_time_is_shown_in_time(solve):
    coarse, fine = (solve(TEXT, only="p", n=21, dt=dt)["p"] for dt in (0.5, 0.25))
    (axes,) = hagrid.plot([coarse, fine], ["mean"]).axes
    assert (axes.get_xlabel(), [line.get_xdata()[-1] for line in axes.lines[1:]]) == ("time", [4, 2])
    for table in (fine.to_pandas(), fine.to_xarray().coords, fine.agents["cloud"].coords):
        assert list(table["time"][:3]) == [0, 0.25, 0.5]
    assert fine.distribution("cloud").plot().legends[0].get_texts()[0].get_text() == "time 0.25"


def test_a_pickle_in_a_saved_result_is_never_loaded(solve, tmp_path):
    solve(TEXT, only="p", n=21).save(tmp_path / "out")
    with np.load(tmp_path / "out" / "agents.npz", allow_pickle=False) as arrays:
        objects = {name: arrays[name].astype(object) for name in arrays}
    np.savez(tmp_path / "out" / "agents.npz", **objects)
    with pytest.raises(hagrid.InputError, match="whole"):
        hagrid.open_result(tmp_path / "out")


def test_paths_as_pandas_and_xarray(solve):
    result = solve(TEXT + "path a(periods = 4); target = 1*(t == 0); end;", n=21)
    data, frame = result.to_xarray(), result.to_pandas()
    assert list(data["experiment"]) == ["p", "a"]
    assert data["target"].sel(experiment="p").values == pytest.approx(0.5 ** np.arange(9))
    assert data["target"].sel(experiment="a").values == pytest.approx([1, 0, 0, 0] + [np.nan] * 5, nan_ok=True)
    assert (frame.loc[("p", 2), "target"], len(frame)) == (0.25, 13)
    alone = result["p"].to_xarray()
    assert (alone["target"].dims, alone["target"].attrs["steady_state"], alone.attrs["kind"]) == (
        ("period",),
        0,
        "path",
    )


def test_moments_as_xarray(solve):
    text = "var x y; varexo e u; model; x = 0.6*x(-1) + e; y = x + u; end; shocks; var e = 0.64; var u = 3; end;"
    data = solve(text + "moments m;")["m"].to_xarray()
    assert data["std"].sel(variable="y") == pytest.approx(2)
    assert data["correlation"].sel(variable="x", other="y") == pytest.approx(0.5)
    assert data["autocorrelation"].sel(variable="x", lag=2) == pytest.approx(0.36)
    assert data["variance_decomposition"].sel(variable="y", shock="u") == pytest.approx(0.75)


def test_a_variable_may_be_named_like_an_axis(solve):
    result = solve("var period experiment; varexo e; model; period = e; experiment = e; end; path p; e = 0.5^t; end;")
    assert result.to_xarray()["period"].dims == ("experiment_", "period_")


def test_results_are_compared_under_their_labels(solve):
    text = "parameters rho; var x; varexo e; model; x = rho*x(-1) + e; end; path p(periods = 30); e = (t == 0); end;"
    labels = {"_low": 0.2, r"$\broken{$": 0.5}
    figure = hagrid.plot({label: solve(text, rho=rho) for label, rho in labels.items()}, ["x"], experiment="p")
    assert [line.get_ydata()[1] for line in figure.axes[0].lines[1:]] == pytest.approx([0.2, 0.5])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == list(labels)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(hagrid.InputError, match="no experiment 'q'"):
        hagrid.plot([solve(text, rho=0.1)], experiment="q")


def test_a_distribution_draws_its_density(solve):
    line = solve(ORNSTEIN_UHLENBECK).distribution("cloud").plot().axes[0].lines[-1]
    assert line.get_ydata() == pytest.approx(np.exp(-(line.get_xdata() ** 2) / 0.18) / np.sqrt(0.18 * np.pi), abs=0.02)


def test_a_figure_shows_the_deviations(solve):
    experiment = solve(TEXT, only="p", n=21)["p"]
    (axes,) = experiment.plot(["target"]).axes
    assert axes.lines[-1].get_ydata() == pytest.approx(0.5 ** np.arange(9))
    with pytest.raises(hagrid.InputError, match="'mean'"):
        experiment.plot(["maen"])
