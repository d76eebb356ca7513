import csv
import math

import numpy as np
import openpyxl
import pandas
import pytest
from examples import NEW_KEYNESIAN, codes, shipped

import hagrid
from hagrid.batches import settings as cases
from hagrid.batches.route import Route
from hagrid.solve.steady.equations import StaticEquations

HOSTILE = ["<script>", "=1+1", "../x", "a_b%$", "$\\frac$", "CON"]
SMALL = {"n_a": 120, "n_e": 3, "T": 40}


def test_the_command_writes_a_table_results_and_figures(run, growth, write, tmp_path):
    betas = [0.9, 0.91, 0.92, 0.93, -1, None]
    lines = [f"{name};{'' if x is None else str(x).replace('.', ',')}" for name, x in zip(HOSTILE, betas)]
    done = run("batch", growth, write("\n".join(["Name;BETA", *lines]), "t.csv"), "--jobs=2", "--json", "--out=out")
    found = done.json["cases"]
    assert done.status == 3
    assert [(x["name"], x["set"].get("beta")) for x in found] == list(zip(HOSTILE, betas))
    assert found[4].keys() == {"name", "set", "status", "error"}
    assert (found[4]["status"], found[4]["error"]["code"]) == ("failed", "no-steady-state")
    capital = [(0.36 * beta) ** (1 / 0.64) for beta in (0.9, 0.91, 0.92, 0.93, 0.96)]
    assert [x["steady_state"]["k"] for x in found if x["status"] == "ok"] == pytest.approx(capital, rel=1e-10)

    out = tmp_path / "out"
    assert {x.name for x in tmp_path.iterdir()} == {"model.hamod", "t.csv", "out"}
    figures = {"against-beta.png", "against-beta.pdf"}
    assert {x.name for x in out.iterdir()} == {"batch.json", "cases", "summary.csv", "summary.xlsx", *figures}
    rows = list(csv.DictReader((out / "summary.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["name"] for row in rows] == [name.replace("=", "'=") for name in HOSTILE]
    assert float(rows[0]["p.impact.y"]) == pytest.approx(capital[0] ** 0.36 * math.expm1(0.01))
    assert (rows[4]["beta"], rows[4]["k"], rows[4]["error"]) == ("-1.0", "", "no-steady-state")
    assert hagrid.open_result(out / rows[5]["folder"]).parameters["beta"] == 0.96
    names = openpyxl.load_workbook(out / "summary.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in names] == [(name, "s") for name in HOSTILE]

    batch = hagrid.open_batch(out)
    assert batch.to_dict() == done.json
    assert batch[4].result is None
    assert "<script>" not in batch._repr_html_()
    assert "6 cases: 5 ok, 1 failed" in repr(batch)
    figure = batch.plot("beta", "k")
    assert figure._repr_png_().startswith(b"\x89PNG")
    line = figure.axes[0].lines[0]
    assert list(line.get_ydata()[1:]) == pytest.approx(capital)


def test_households_equal_separate_solves_and_reopen_whole(write, tmp_path, monkeypatch):
    monkeypatch.setattr("hagrid.batches.summary._MOST_FIGURES", 0)
    model = hagrid.load(write(shipped("krusell_smith")))
    rows = [{"eis": 1.2}, {"eis": 0.8}, {"eis": 0.82}]
    alone = [model.solve(set=row | SMALL, only="linear") for row in rows]
    hagrid.batch(model, rows, set=SMALL, only="linear", jobs=1).save(tmp_path / "saved")
    backwards = hagrid.batch(model, rows[::-1], set=SMALL, only="linear", jobs=2)
    for batch in (hagrid.open_batch(tmp_path / "saved"), backwards[::-1]):
        for case, expected in zip(batch, alone, strict=True):
            assert case.parameters == pytest.approx(expected.parameters, rel=1e-9)
            assert codes(case) == codes(expected) == {"short-horizon"}
            path, other = case.result["linear"], expected["linear"]
            assert path.paths["K"] == pytest.approx(other.paths["K"], rel=1e-8)
            assert np.allclose(path.agents["households"]["c"], other.agents["households"]["c"], rtol=1e-7)


def test_a_neighbour_gives_a_closer_start_but_never_its_own_branch(write, monkeypatch):
    # From the guess x = 1, Newton finds the root m - 1 if m is above 1, and m + 1 if it is below.
    text = shipped("krusell_smith").replace("var Y K", "parameters m = 0; var x Y K").replace("K = 3;", "K = 3; x = 1;")
    model = hagrid.load(write(text.replace("    A = SUM(a);", "A = SUM(a); (x - m)^2 = 1;")))
    misses, search = [], StaticEquations.root_near

    def spy(equations, x, guessed):
        root = search(equations, x, guessed)
        misses.append(np.abs(root.x - x).max())
        return root

    monkeypatch.setattr(StaticEquations, "root_near", spy)
    first, start = model._solve(SMALL | {"m": 0.7, "eis": 1.007}, [], None)
    second, _ = model._solve(SMALL | {"m": 1.3, "eis": 1.013}, [], None, start=start)
    assert [first.steady_state["x"], second.steady_state["x"]] == pytest.approx([1.7, 0.3])
    assert misses[-1] < misses[0] / 10


def test_a_failed_case_keeps_the_experiments_that_succeeded(write):
    text = NEW_KEYNESIAN + "path good(policy = optimal, commitment = time0); u = 0.5^t; end; path bad; u = 0.5^t; end;"
    frame = pandas.DataFrame({"name": ["passive", "as written"], "phi": [0.5, None]}).set_index("name")
    batch = hagrid.batch(write(text), frame, jobs=1)
    assert (batch["passive"].error["code"], list(batch["passive"].result)) == ("indeterminate", ["good"])
    assert batch.to_pandas()[["status", "phi"]].values.tolist() == [["failed", 0.5], ["ok", 1.5]]


def test_grids_are_crossed_and_json_writes_no_files(run, growth, tmp_path):
    done = run("batch", growth, "--grid=alpha=0.1:0.5:5", "--grid", "beta=0.8:0.9:2", "--json", "--jobs=1")
    expected = [{"alpha": a, "beta": b} for a in (0.1, 0.2, 0.3, 0.4, 0.5) for b in (0.8, 0.9)]
    assert (done.status, [case["set"] for case in done.json["cases"]]) == (0, expected)
    assert [file.name for file in tmp_path.iterdir()] == ["model.hamod"]


def test_a_sobol_sample_is_seeded_stratified_and_can_grow(growth):
    program, ranges = hagrid.load(growth)._program, {"beta": (0.8, 0.96), "alpha": (0.2, 0.4)}
    sample = cases.from_sobol(program, ranges, 16, 3)
    assert sorted(int((x.values["beta"] - 0.8) / 0.01) for x in sample) == list(range(16))
    assert cases.from_sobol(program, dict(reversed(ranges.items())), 5, 3) == sample[:5]
    assert cases.from_sobol(program, ranges, 16, 4) != sample


def test_each_lane_walks_to_the_nearest_open_case():
    values = [0, 9, 1, 8, 2, 7]
    route = Route([{"x": x, "same": 1} for x in values])
    assert [values[route.next_for(lane)] for lane in "ababab"] == [0, 9, 1, 8, 2, 7]
    assert route.next_for("a") is None


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ([], "bad-option"),
        (["t.csv"], "unknown-column"),
        (["none.csv"], "unreadable-file"),
        (["--grid=bta=0:1:2"], "unknown-parameter"),
        (["--grid=beta=0,5:1:2"], "bad-option"),
        (["--grid=beta=0:1:2.5"], "bad-option"),
        (["--grid=beta=0:1:2", "--grid=beta=0:1:3"], "bad-option"),
        (["--grid=beta=0:1:2", "--set=beta=1"], "bad-option"),
        (["--grid=beta=0:1:400", "--grid=alpha=0:1:400"], "too-large"),
        (["--grid=beta=0:1:2", "--only=q"], "unknown-experiment"),
        (["--grid=beta=0:1:2", "--jobs=0"], "bad-option"),
        (["--grid=beta=0:1:2", "--timeout=nan"], "bad-option"),
        (["--grid=beta=0:1:2", "--seed=1"], "bad-option"),
        (["--grid=beta=0:1:2", "--scheduler="], "bad-option"),
        (["--grid=beta=0:1:2", "--out=t.csv"], "unwritable-output"),
        (["--grid=beta=0:1:2", "--out=."], "unwritable-output"),
        (["--sobol=beta=1:0"], "bad-option"),
        (["--sobol=beta=0:1", "--draws=0"], "bad-option"),
    ],
)
def test_a_fault_stops_the_run_before_any_solving(run, growth, write, tmp_path, options, code):
    write("beta,k\n1,2\n", "t.csv")
    write("the user's own", "summary.csv")
    done = run("batch", growth, "--json", "--out=out", *options)
    assert (done.status, done.json["error"]["code"]) == (2, code)
    assert {file.name for file in tmp_path.iterdir()} == {"model.hamod", "t.csv", "summary.csv"}
