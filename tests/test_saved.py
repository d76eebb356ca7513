"""What a release saved opens in every later one.

Each folder of `saved/` was written by the release that names it, and is never edited or written again. Its reports
and figures, which nothing reads, were deleted. A release that changes what is saved adds a folder.
"""

import json
import shutil

import pytest
from examples import ROOT

import hagrid

RELEASES = sorted((ROOT / "tests" / "saved").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def saved(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "saved")


def holds(new, old):
    """A later release may add keys."""
    return all(holds(new[key], value) for key, value in old.items()) if isinstance(old, dict) else new == old


def test_a_result_opens_whole_and_makes_its_report(saved):
    result = hagrid.open_result(saved / "result")
    record = json.loads((saved / "result" / "result.json").read_bytes())
    assert holds(
        result.to_dict(), {k: x for k, x in record.items() if k not in ("format", "agents", "origin", "files")}
    )
    assert (result.steady_state["r"], result.calibration["targets"][0]["target"]) == pytest.approx((0.01, 0.01))
    assert result.distribution("households").mean("a") == pytest.approx(result.steady_state["K"])
    path = result["nonlinear"]
    assert path.distribution("households").mean("c").values == pytest.approx(path.paths["C"])
    assert list(path.agents["households"]["channel"]) == ["r", "w", "(other)"]
    result.save(saved / "again")
    assert "hagrid solve krusell_smith.hamod --set" in (saved / "again" / "report.html").read_text("utf-8")


def test_a_batch_opens_whole_even_with_windows_line_ends(saved):
    for file in saved.rglob("*.csv"):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    batch = hagrid.open_batch(saved / "batch")
    assert [(case.name, case.status) for case in batch] == [("impatient", "ok"), ("β < 0", "failed"), ("base", "ok")]
    assert batch[1].error["code"] == "no-steady-state"
    capital = [(0.36 * beta) ** (1 / 0.64) for beta in (0.9, 0.96)]
    assert list(batch.to_pandas()["k"].dropna()) == pytest.approx(capital)
    assert [case.result["p"].steady_state["k"] for case in batch[::2]] == pytest.approx(capital)
    assert set(batch[0].to_dict()) >= {"name", "set", "status", "parameters", "steady_state", "outcomes", "warnings"}
    batch.save(saved / "again")
    assert hagrid.open_batch(saved / "again" / "batch.json").to_dict() == batch.to_dict()


@pytest.mark.parametrize(("kind", "opened"), [("result", hagrid.open_result), ("batch", hagrid.open_batch)])
def test_new_keys_are_passed_over_and_a_newer_format_is_refused(saved, kind, opened):
    file, before = saved / kind / f"{kind}.json", opened(saved / kind).to_dict()
    record = json.loads(file.read_bytes())
    file.write_text(json.dumps(record | {"new": 1}), "utf-8")
    assert opened(saved / kind).to_dict() == before
    file.write_text(json.dumps({"format": 99}), "utf-8")
    with pytest.raises(hagrid.InputError, match="(?s)format 99.*Upgrade"):
        opened(saved / kind)


@pytest.mark.parametrize("size", [0, 3, 1000])
def test_arrays_that_were_cut_short_are_reported(saved, size):
    file = saved / "result" / "agents.npz"
    file.write_bytes(file.read_bytes()[:size])
    with pytest.raises(hagrid.InputError, match="whole result"):
        hagrid.open_result(saved / "result")
