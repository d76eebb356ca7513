import pytest
from examples import NEW_KEYNESIAN, ORNSTEIN_UHLENBECK, shipped

# With any agents in the file, the winding number gives the verdict in place of QZ.
ROUTES = pytest.mark.parametrize("agents", ["", ORNSTEIN_UHLENBECK], ids=["qz", "winding"])


@ROUTES
def test_the_taylor_principle_is_the_boundary(solve, failure, agents):
    assert solve(NEW_KEYNESIAN + agents, phi=1.001).determinacy["verdict"] == "determinate"
    assert failure(NEW_KEYNESIAN + agents, phi=0.999).code == "indeterminate"


@ROUTES
@pytest.mark.parametrize(
    ("equation", "code"),
    [
        ("v = 1.0001*v(-1)", "no-stable-solution"),
        ("v = -1.01*v(-1)", "no-stable-solution"),
        ("v = 0.5*v(-1) - 1.02*v(-2)", "no-stable-solution"),
        ("v(+1) = 0.9*v", "indeterminate"),
        ("v = 1.1*v(+3)", "indeterminate"),
    ],
)
def test_roots_on_the_wrong_side(failure, agents, equation, code):
    assert failure(f"var v; model; {equation}; end;" + agents).code == code


@ROUTES
def test_a_unit_root_is_stable(solve, agents):
    result = solve("var v; varexo e; model; v = v(-1) + e; end; initval; v = 2; end; path p; e = t == 0; end;" + agents)
    assert result["p"].paths["v"] == pytest.approx(3)


@ROUTES
def test_a_redundant_equation_names_what_is_left_free(failure, agents):
    error = failure("var a b c; model; a + b = 1; 2*a + 2*b = 2; c = 0.5*c(-1); end;" + agents)
    assert error.code == "indeterminate"
    assert "do not determine a, b." in error.message


def test_the_right_count_for_the_wrong_variables(failure):
    assert failure("var a b; model; a = 2*a(-1); b = 2*b(+1); end;").code == "no-stable-solution"


def test_a_passive_rule_in_the_firms_model_keeps_the_planners_results(failure):
    error = failure(shipped("heterogeneous_firms"), phi_pi=0.5, T=60)
    assert error.code == "indeterminate"
    assert list(error.partial) == ["time0", "cost_push"]
