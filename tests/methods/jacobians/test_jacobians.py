import numpy as np
import pytest
from examples import BROCK_MIRMAN, ORNSTEIN_UHLENBECK, deviation, shipped

import hagrid

# From sequence-jacobian 1.0.0: its Krusell-Smith household on 7 x 500 points, with two-sided differences.
ENTRIES = (0, 0), (0, 10), (10, 0), (10, 10), (60, 50), (299, 299)
SEQUENCE_JACOBIAN = {
    ("a", "r"): [3.047071, 0.415102, 2.454767, 7.543448, 8.701866, 11.861526],
    ("a", "w"): [0.847179, -0.022817, 0.578243, 0.600276, 0.294750, 0.404826],
    ("c", "r"): [0.095786, -0.415102, 0.079985, 0.315434, 0.333510, 0.478910],
    ("c", "w"): [0.152821, 0.022817, 0.025685, 0.131069, 0.012292, 0.122537],
}
# The return comes with a lag, income with two, and news of a bonus with a lead. The job market moves the chain.
DATED = """
parameters T = 40;
var A C; varexo r w f bonus;
agents savers;
    markov job = chain(values = [0.3, 1], transition = [[1 - f, f], [0.1, 0.9]]);
    state a = log_grid(0, 30, 60);
    var c;
    model;
        c + a = (1 + r(-1))*a(-1) + w(-2)*job + bonus(+1);
        1/c = 0.95*(1 + r)/c(+1) _|_ a >= 0;
    end;
end;
model; A = SUM(a); C = SUM(c); end;
initval; r = 0.02; w = 1; f = 0.5; bonus = 0.1; end;
"""


def test_krusell_smith_agrees_with_sequence_jacobian(write):
    jacobians = hagrid.load(write(shipped("krusell_smith"))).jacobians("households")
    assert jacobians.sizes == {"of": 2, "by": 2, "period": 300, "date": 300}
    for (of, by), wanted in SEQUENCE_JACOBIAN.items():
        found = [jacobians.sel(of=of, by=by, period=t, date=s).item() for t, s in ENTRIES]
        assert found == pytest.approx(wanted, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("periods", [1, 26, 340])
def test_each_column_is_the_nonlinear_response_to_a_tiny_change(write, periods):
    changes = [(name, date) for name in ("r", "w", "f", "bonus") for date in {0, periods - 1}]
    paths = "".join(f"path {x}{s}(periods = T); {x} = STEADY_STATE({x}) + 1e-7*(t == {s}); end;" for x, s in changes)
    model = hagrid.load(write(DATED + paths))
    result, jacobians = model.solve(set={"T": periods + 5}), model.jacobians("savers", periods=periods)
    assert jacobians["by"].values.tolist() == ["r", "w", "f", "bonus"]
    for name, date in changes:
        for of in ("a", "c"):
            wanted = deviation(result[f"{name}{date}"], of.upper())[:periods] / 1e-7
            assert jacobians.sel(of=of, by=name, date=date).values == pytest.approx(wanted, abs=2e-5), (of, name, date)


def test_the_mean_of_a_diffusion_reverts_geometrically(write):
    """Implicitly in time, m(t) - m(t - 1) = dt speed (target(t) - m(t))."""
    jacobians = hagrid.load(write(ORNSTEIN_UHLENBECK)).jacobians("cloud", set={"speed": 0.8}, periods=12)
    lags, kept = np.subtract.outer(range(12), range(12)), 1 / (1 + 0.1 * 0.8)
    wanted = np.where(lags >= 0, (1 - kept) * kept ** np.abs(lags), 0.0)
    assert jacobians.sel(of="z", by="target").values == pytest.approx(wanted, abs=1e-6)


def test_households_in_continuous_time_agree_with_their_nonlinear_path(write):
    model = hagrid.load(
        write("""
        time continuous(step = 0.5);
        var A C; varexo r;
        agents savers;
            markov y = chain(values = [0.3, 1], rates = [[-1, 1], [0.2, -0.2]]);
            state a = linear_grid(0, 8, 60);
            var c;
            value V = maximize(log(c), controls = (c), discount_rate = 0.05);
            model; DOT(a) = r*a + y - c; end;
        end;
        model; A = SUM(a); C = SUM(c); end;
        initval; r = 0.03; end;
        path p(periods = 12); r = STEADY_STATE(r) + 1e-7*(t == 9); end;""")
    )
    path, jacobians = model.solve()["p"], model.jacobians("savers", periods=10)
    for of in ("a", "c"):
        wanted = deviation(path, of.upper())[:10] / 1e-7
        assert jacobians.sel(of=of, by="r", date=9).values == pytest.approx(wanted, abs=1e-4 * np.abs(wanted).max())


def test_mass_that_grows_alike_everywhere_moves_no_mean(write):
    """The firms' planner is the default policy, and `g` is the growth that all firms share."""
    jacobians = hagrid.load(write(shipped("heterogeneous_firms"))).jacobians("firms", set={"J": 40}, periods=3)
    moved = np.abs(jacobians.sel(of="z")).max(["period", "date"])
    assert moved.sel(by="g") < 1e-8 * moved.sel(by="varphi")


def test_the_steady_states_warnings_come_along(write):
    model = hagrid.load(write(DATED.replace("log_grid(0, 30, 60)", "log_grid(0, 0.6, 30)")))
    (warning,) = model.jacobians("savers", periods=2).attrs["warnings"]
    assert warning.startswith("grid-top: ")


@pytest.mark.parametrize(
    ("text", "block", "options", "code", "words"),
    [
        (DATED, "saver", {}, "unknown-name", "Did you mean 'savers'"),
        (BROCK_MIRMAN, "households", {}, "unknown-name", "It has: none"),
        (DATED, "savers", {"periods": 0}, "bad-option", "at least 1"),
        (DATED, "savers", {"periods": 2.5}, "bad-option", "whole number"),
        (DATED, "savers", {"periods": 10**6}, "too-large", "fewer periods"),
        (DATED, "savers", {"set": {"t": 1}}, "unknown-parameter", "Did you mean 'T'"),
    ],
    ids=["block", "no agents", "zero", "fraction", "huge", "parameter"],
)
def test_a_bad_request_is_explained(write, text, block, options, code, words):
    with pytest.raises(hagrid.InputError, match=words) as caught:
        hagrid.load(write(text)).jacobians(block, **options)
    assert caught.value.code == code
