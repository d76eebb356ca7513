import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest
from examples import ORNSTEIN_UHLENBECK

import hagrid

TEXT = ORNSTEIN_UHLENBECK + "path p(periods = 9); target = 0.5^t; end; shocks; var target = 0.01; end; moments m;"


def test_a_saved_result_opens_whole(solve, tmp_path):
    result = solve(TEXT, n=21)
    result.save(tmp_path / "out")
    again = hagrid.open_result(tmp_path / "out")
    assert again.to_dict() == result.to_dict()
    assert again.warnings == result.warnings != []
    assert again["p"].agents["cloud"].identical(result["p"].agents["cloud"])
    assert again.agents["cloud"].identical(result.agents["cloud"])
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
    (out / "notes.csv").write_text("mine")
    solve(TEXT, only="p", n=21).save(out)
    assert {file.name for file in out.iterdir()} == {"result.json", "agents.npz", "p.csv", "p.png", "notes.csv"}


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
        (tmp_path / "result.json").write_text(content)
    with pytest.raises(hagrid.InputError, match=words):
        hagrid.open_result(tmp_path)


def test_a_figure_shows_the_deviations(solve):
    experiment = solve(TEXT, only="p", n=21)["p"]
    (axes,) = experiment.plot(["target"]).axes
    assert axes.lines[-1].get_ydata() == pytest.approx(0.5 ** np.arange(9))
    with pytest.raises(hagrid.InputError, match="'mean'"):
        experiment.plot(["maen"])
