import numpy as np
import pytest
from examples import deviation, shipped

import hagrid

THREE = """var M; agents h; permanent x = types(values = [4, 1, 2], weights = [0.2, 0.5, 0.3]); end;
model; M = SUM(x); end;"""


def test_statistics_of_three_values(solve):
    spread = solve(THREE).distribution("h")
    values, mass = np.array([4, 1, 2]), np.array([0.2, 0.5, 0.3])
    assert spread.mean("x") == pytest.approx(1.9)
    assert [spread.quantile("x", share) for share in (0, 0.5, 0.51, 0.81, 1)] == [1, 1, 2, 4, 4]
    assert spread.gini("x") == pytest.approx(mass @ np.abs(values[:, None] - values) @ mass / (2 * 1.9))
    assert spread.top_share("x", 0.3) == pytest.approx((0.8 + 0.2) / 1.9)
    with pytest.raises(hagrid.InputError, match="0.1 for 10%"):
        spread.top_share("x", 10)
    with pytest.raises(hagrid.InputError, match="no 'y'"):
        spread.mean("y")


@pytest.fixture
def economy(solve):
    return solve(shipped("hank_one_asset"), n_a=80, T=60)


def test_panels_add_up_to_the_aggregates(economy):
    assert economy.distribution("households").mean("a") == pytest.approx(5.6)
    path = economy["nonlinear"]
    data, spread = path.agents["households"], path.distribution("households")
    assert spread.mean(data["e"] * data["n"]).values == pytest.approx(path.paths["NE"])
    groups = spread.mean("c", by="e") * data["mass"].sum("a(-1)")
    assert groups.sum("e").values == pytest.approx(path.paths["C"])
    linear = economy["linear"]
    assert linear.distribution("households").mean("c").values == pytest.approx(linear.paths["C"], abs=2e-4)


def test_channels_add_up_and_match_partial_equilibrium(economy, solve):
    path = economy["linear"]
    split = path.agents["households"]["C_by_channel"]
    assert split.sum("channel").values == pytest.approx(deviation(path, "C"))
    assert split.sel(channel="(other)").values == pytest.approx(0, abs=1e-12)

    text = shipped("hank_one_asset")
    prices = "".join(
        f"{name} = {value!r};" for name, value in economy.steady_state.items() if name in ("r", "w", "Div", "Tax")
    )
    rates = (economy.steady_state["r"] + 1e-4 * deviation(path, "r")).tolist()
    alone = text[: text.index("\nmodel;")].replace("var Y L w pi r Div Tax A C N NE;", "var C; varexo r w Div Tax;")
    alone += f"model; C = SUM(c); end; initval; {prices} end; path p(periods = 60); r = {rates}; end;"
    direct = solve(alone, n_a=80, beta=economy.parameters["beta"], vphi=economy.parameters["vphi"])["p"]
    assert split.sel(channel="r").values == pytest.approx(1e4 * deviation(direct, "C"), abs=2e-6)


def test_the_mean_propensity_to_consume_is_the_response_to_a_gift(solve):
    result = solve("""
        var C; varexo gift; model; C = SUM(c); end; path p(method = linear, periods = 5); gift = [1]; end;
        agents h;
            markov e = rouwenhorst(persistence = 0.9, stationary_sd = 0.5, states = 5);
            state a = log_grid(0, 100, 100); var c;
            model; c + a = 1.02*a(-1) + e + gift; 1/c = 0.95*1.02/c(+1) _|_ a >= 0; end;
        end;""")
    assert result.distribution("h").mean("mpc_c") == pytest.approx(deviation(result["p"], "C")[0], rel=1e-9)


def test_policies_are_saved_and_open_whole(economy, tmp_path):
    economy.save(tmp_path / "out")
    again = hagrid.open_result(tmp_path / "out")
    for name in economy:
        assert again[name].agents["households"].identical(economy[name].agents["households"])
    assert again.distribution("households").gini("a") == economy.distribution("households").gini("a")


def test_shares_of_a_total_of_zero_do_not_exist(solve):
    spread = solve(THREE.replace("[4, 1, 2]", "[1, -1, 1]")).distribution("h")
    assert np.isnan([spread.gini("x"), spread.top_share("x", 0.1)]).all()
