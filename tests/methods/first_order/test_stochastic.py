import numpy as np
import pytest
from examples import BROCK_MIRMAN, NEW_KEYNESIAN, ORNSTEIN_UHLENBECK, codes, deviation

TWO = """var a b s; varexo u e;
model; a = 0.9*a(-1) + u; b = e(-1); s = a + b; end;
shocks; var e; stderr 2; var u = 9; end;"""
ROUTES = pytest.mark.parametrize("agents", ["", ORNSTEIN_UHLENBECK], ids=["qz", "agents"])


def test_a_file_with_shocks_alone_gives_impulse_responses(solve):
    result = solve(BROCK_MIRMAN + "shocks; var e; stderr 0.01; end;")
    expected = np.convolve(0.36 ** np.arange(40), 0.01 * 0.8 ** np.arange(40))[:40]
    assert deviation(result["irf_e"], "k")[:40] / result.steady_state["k"] == pytest.approx(expected, abs=1e-12)


def test_a_nonlinear_irf_is_cut_and_not_bent(solve):
    result = solve(BROCK_MIRMAN + "shocks; var e; stderr 0.5; end; irf r(method = nonlinear, periods = 3);")
    assert result["r_e"].paths["k"] == pytest.approx(0.36 * 0.96 * result["r_e"].paths["y"], rel=1e-9)
    assert len(result["r_e"].paths["k"]) == 3


def test_correlated_impulses_follow_the_order_of_varexo(solve):
    result = solve(TWO + "shocks; corr e, u = 0.5; end;")
    assert [result[f"irf_{k}"].paths[x][0] for k in "ue" for x in "ue"] == pytest.approx([3, 1, 0, 3**0.5])


@ROUTES
def test_moments_have_their_closed_forms(solve, agents):
    moments = solve(TWO + "moments m;" + agents)["m"].moments
    variance = 9 / (1 - 0.81)
    assert moments["std"]["s"] == pytest.approx(np.sqrt(variance + 4))
    assert moments["autocorrelation"]["a"] == pytest.approx(0.9 ** np.arange(1, 6))
    assert moments["correlation"]["s"]["b"] == pytest.approx(2 / np.sqrt(variance + 4))
    assert moments["variance_decomposition"]["s"] == pytest.approx(
        {"u": 1 - 4 / (variance + 4), "e": 4 / (variance + 4)}
    )


@ROUTES
def test_the_hp_filter_against_its_matrix(solve, agents):
    moments = solve(TWO + "moments m(hp_filter = 1600);" + agents)["m"].moments
    n = 601
    second = np.diff(np.eye(n), 2, axis=0)
    weights = (np.eye(n) - np.linalg.inv(np.eye(n) + 1600 * second.T @ second))[n // 2]
    covariance = 9 / 0.19 * 0.9 ** np.abs(np.subtract.outer(range(n), range(n)))
    assert moments["std"]["a"] == pytest.approx(np.sqrt(weights @ covariance @ weights), rel=1e-6)


def test_only_what_loads_on_a_unit_root_loses_its_moments(solve):
    text = (
        NEW_KEYNESIAN
        + """var p; model; p = p(-1) + pi; end; shocks; var u; stderr 0.01; end;
        moments rule(policy = rule); moments optimal(policy = optimal);"""
    )
    result = solve(text)
    assert np.isnan(result["rule"].moments["std"]["p"])
    assert result["rule"].moments["std"]["pi"] == pytest.approx(0.01 / 1.15)
    assert result.to_dict()["experiments"]["rule"]["moments"]["std"]["p"] is None
    # Under commitment the price level returns: p = -lambda/kappa x.
    std = result["optimal"].moments["std"]
    assert std["p"] == pytest.approx(2.5 * std["x"])


def test_welfare_counts_fluctuations_only_where_first_order_can(solve):
    text = NEW_KEYNESIAN.replace("objective -", "objective 2 - (x - x(-1))^2 -")
    text += "shocks; var u = 1; end; moments m(policy = optimal);"
    moments = solve(text)["m"].moments
    pi, x, change = moments["std"]["pi"] ** 2, moments["std"]["x"] ** 2, 2 - 2 * moments["autocorrelation"]["x"][0]
    assert (moments["welfare"], moments["welfare_order"]) == pytest.approx((100 * (2 - pi - (0.25 + change) * x), 2))
    moments = solve(text.replace("kappa*x", "kappa*(exp(x) - 1)"))["m"].moments
    assert (moments["welfare"], moments["welfare_order"]) == pytest.approx((200, 1))


@ROUTES
def test_a_simulation_obeys_the_equations_and_its_seed(solve, agents):
    result = solve(
        TWO + "simulate p(periods = 5000, seed = 1); simulate q(periods = 9, seed = 1); simulate r;" + agents
    )
    paths = result["p"].paths
    assert paths["a"][1:] == pytest.approx(0.9 * paths["a"][:-1] + paths["u"][1:], abs=1e-6)
    assert paths["e"].std() == pytest.approx(2, rel=0.05)
    assert result["q"].paths["s"] == pytest.approx(paths["s"][:9])
    assert result["r"].paths["s"][0] != pytest.approx(paths["s"][0])


def test_impossible_covariances(failure):
    assert failure(TWO + "shocks; var e, u = 7; end;").code == "bad-shocks"


def test_a_shock_without_variance_is_left_out_aloud(solve):
    result = solve(TWO + "shocks; var u = 0; end;")
    assert (list(result), codes(result)) == (["irf_e"], {"zero-variance"})


@pytest.mark.parametrize(("unit", "price"), [(1, "0.5"), (1, "1"), (1e8, "0.5")])
def test_variances_are_the_sums_of_squared_responses_whatever_the_lags_and_units(solve, unit, price):
    # A lagged shock's law of motion is all rounding, which must not set the units of the states.
    text = f"""parameters A = {unit}; var c k z g y v P; varexo e u;
        model;
            y = A^0.67*exp(z)*k(-1)^0.33;
            c + k + 0.1*A*exp(g) = y + 0.9*k(-1);
            1 = 0.97*(c/c(+1))^3*(0.33*y(+1)/k + 0.9);
            z = 0.7*z(-1) + 0.2*z(-3) + e + 0.5*e(-2) + 2*e*u(-1);
            g = 0.8*g(-1) + u;
            v = log(c(-2)/A) + 0.97*v(+2)*exp(g(+1));
            P = {price}*P(-1) + z(-2)/A;
        end;
        initval; k = 4*A; c = A; y = 1.5*A; v = 2; end;
        shocks; var e; stderr 0.02; var u; stderr 0.05; corr e, u = 0.6; end;
        moments m; irf i(periods = 600);"""
    result = solve(text)
    for name in "ckzgyv" + "P" * (price != "1"):
        variance = sum(np.sum(deviation(result[x], name) ** 2) for x in ("i_e", "i_u"))
        assert result["m"].moments["std"][name] == pytest.approx(np.sqrt(variance), rel=1e-9, abs=0)
