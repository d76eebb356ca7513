"""Dynare's commands on a model with households give what the language's own experiments give."""

import pytest
from pytest import approx

import hagrid

ECONOMY = """
var K r w; varexo Z; parameters beta alpha delta;
alpha = 0.3; delta = 0.1;
agents households;
    markov e = rouwenhorst(persistence = 0.8, stationary_sd = 0.4, states = 3, mean = 1);
    state a = log_grid(0, 80, 40);
    var c;
    model;
        1/c = beta*(1 + r(+1))/c(+1) _|_ a >= 0;
        c + a = (1 + r)*a(-1) + w*e;
    end;
end;
model;
    r = alpha*Z*K(-1)^(alpha - 1) - delta;
    w = (1 - alpha)*Z*K(-1)^alpha;
    K = SUM(a);
end;
calibrate; beta : r = 0.04; end;
initval; Z = 1; K = 3; beta = 0.95; end;
shocks; var Z; stderr 0.01; end;
"""


@pytest.mark.parametrize(
    ("commands", "name", "own"),
    [
        ("steady; check; stoch_simul(order = 1, irf = 30);", "irf_Z", "irf x(periods = 30);"),
        (
            "endval; Z = 1.02; end; steady; simul(periods = 80);",
            "perfect_foresight",
            "path x_Z(periods = 80); Z = 1.02; end;",
        ),
    ],
)
@pytest.mark.parametrize("suffix", ["mod", "hamod"])
def test_commands_agree_with_experiments(write, commands, name, own, suffix):
    ours = hagrid.load(write(ECONOMY + own)).solve()
    theirs = hagrid.load(write(ECONOMY + commands, f"script.{suffix}")).solve()
    assert theirs.parameters == approx(ours.parameters)
    assert theirs[name].paths["K"] == approx(ours["x_Z"].paths["K"], rel=1e-7)
    assert theirs[name].agents["households"].sizes["period"] == len(theirs[name].paths["K"])


def test_a_parameter_cannot_follow_one_that_is_not_yet_calibrated(failure):
    assert failure(ECONOMY + "delta = 1 - beta; steady;").code == "misplaced-name"


def test_own_experiments_run_in_a_mod_file(solve):
    text = "var y; varexo e; parameters a;\na = 0.5;\nmodel; y = a*y(-1) + e; end;\npath p; e = [1]; end;\na = 0;"
    assert solve(text)["p"].paths["y"][:2] == approx([1, 0.5])
