"""Calibrations at which the file's guesses fail."""

import pytest

import hagrid

# The equation is defined only within 0.1 of m, so no guess or restart finds the root m + 0.06 far away.
NARROW = """
parameters m; m = 0; var x; varexo e;
model; sqrt(0.01 - (x - m)^2) + (x - m) = 0.02 + 2*(x - m) + e; end;
initval; x = 0.05; end;
"""
# Roots at m - 1, which is stable, and m + 1, which is not.
TWO_ROOTS = """
parameters m = 0; var x;
model; x = x(-1) + 0.2*((x(-1) - m)^2 - 1); end;
initval; x = -1; end;
"""


@pytest.mark.parametrize("commands", ["", "steady; shocks; var e; stderr 1; end; stoch_simul(order = 1);"])
def test_a_far_calibration_is_reached_from_the_files_own(write, commands, monkeypatch):
    model = hagrid.load(write(NARROW + commands))
    assert model.solve(set={"m": -1.7}).steady_state["x"] == pytest.approx(-1.64)
    monkeypatch.setattr("hagrid.solve.steady.walk._can_move", lambda *_: False)
    with pytest.raises(hagrid.SolveError, match="not found"):
        model.solve(set={"m": -1.7})


def test_an_explosive_root_gives_way_with_a_warning_whatever_the_other_cases(write):
    model = hagrid.load(write(TWO_ROOTS))
    for case in hagrid.batch(model, grid={"m": [-3, 0.5, -2]}, jobs=1):
        assert case.steady_state["x"] == pytest.approx(case.set["m"] - 1)
        assert [notice.code for notice in case.warnings] == ["steady-state-not-unique"] * (case.set["m"] < -1)


def test_judging_a_root_adds_no_warning_of_its_own(write):
    """The first steady state is on the kink, but the run is solved around the second."""
    model = hagrid.load(
        write(
            """var x y; varexo e; parameters rho; rho = 0.5;
            model; x = rho*x(-1) + e; y = max(x, 0); end;
            steady; endval; e = 1; end; steady;
            perfect_foresight_setup(periods = 30); perfect_foresight_solver;""",
            "model.mod",
        )
    )
    assert not model.solve(set={"rho": 0.6}).warnings
