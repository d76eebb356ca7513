import ast

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hagrid
from hagrid.compiler import compile_source
from hagrid.errors import Source
from hagrid.runtime import primitives
from hagrid.runtime.points import Point

# Each form in the language and in Python, kept inside its domain.
FORMS = [
    *((f"({{0}} {operator} {{1}})",) * 2 for operator in "+-*"),
    ("({0}/(2 + {1}^2))", "({0}/(2 + {1}**2))"),
    ("((1 + {0}^2)^sin({1}))", "((1 + {0}**2)**np.sin({1}))"),
    ("(-{0}^3)", "(-{0}**3)"),
    ("log(1 + {0}^2)", "np.log(1 + {0}**2)"),
    ("exp(-{0}^2)", "np.exp(-{0}**2)"),
    ("sqrt(1 + {0}^2)", "np.sqrt(1 + {0}**2)"),
    ("cbrt(1 + {0}^2)", "((1 + {0}**2)**(1/3))"),
    ("tanh({0})", "np.tanh({0})"),
    ("atan({0})", "np.arctan({0})"),
    ("normcdf({0})", "ndtr({0})"),
    ("crra(1 + {0}^2, 3 + cos({1}))", "(((1 + {0}**2)**(-2 - np.cos({1})) - 1)/(-2 - np.cos({1})))"),
    ("max({0}, {1} + 0.0123)", "max({0}, {1} + 0.0123, key=np.real)"),
    ("min({0}, {1} + 0.0123)", "min({0}, {1} + 0.0123, key=np.real)"),
    ("abs({0} + 0.0123)", "(np.sign(np.real({0} + 0.0123))*({0} + 0.0123))"),
]
LEAVES = st.sampled_from([(name, name) for name in ("x", "y", "p", "2", "0.3")])
FORMULAS = st.recursive(
    LEAVES,
    lambda inner: st.builds(
        lambda form, a, b: tuple(text.format(a[k], b[k]) for k, text in enumerate(form)),
        st.sampled_from(FORMS),
        inner,
        inner,
    ),
    max_leaves=8,
)


@settings(max_examples=200)
@given(FORMULAS)
def test_values_and_slopes_against_python_and_the_complex_step(formula):
    from scipy.special import ndtr

    text = f"parameters p = 1; var v; varexo x y; model; {formula[0]} = v; end;"
    names = {}
    exec(compile_source(Source("random", text)), names)
    equations = names["PROGRAM"].policies[""].system.equations[0]
    at = {"x": 0.7, "y": -0.4, "p": 1.3, "v": 0.0}
    point = Point({name: np.float64(value) for name, value in at.items()})

    def reference(**moved):
        return eval(formula[1], {"np": np, "ndtr": ndtr}, at | moved)

    assume(abs(reference()) < 1e4)
    assert equations.values(point)[0] == pytest.approx(reference(), rel=1e-10, abs=1e-12)
    slopes = {ref.name: x for (_, ref), x in zip(equations.slopes.entries, equations.slopes.kernel(point))}
    for name in "xy":
        expected = np.imag(reference(**{name: at[name] + 1e-30j})) / 1e-30
        assert slopes.get(name, 0) == pytest.approx(expected, rel=1e-8, abs=1e-10)


def test_a_power_has_a_slope_at_zero(solve):
    text = "parameters n = 2; var x y; varexo e; model; x = e; y = x^n + x; end; shocks; var e = 1; end;"
    assert solve(text)["irf_e"].paths["y"][0] == pytest.approx(1)


def test_a_branch_that_is_not_taken_may_have_no_slope(solve):
    text = "var x y; varexo e; model; x = e - 1; y = sqrt(max(x, 0)) + x; end; shocks; var e = 0.01; end;"
    assert solve(text)["irf_e"].paths["y"][0] == pytest.approx(-0.9)


@pytest.mark.parametrize("cutoff", [-1.0, 0.05, 0.3, 0.77, 2.0])
def test_tail_weights_integrate_the_interpolant(cutoff):
    nodes, values = np.array([0, 0.1, 0.5, 0.6, 1.0]), np.array([1, 3, 2, 5, 4.0])
    gaps = np.r_[0, np.diff(nodes)], np.r_[np.diff(nodes), 0]
    corners = np.unique(np.clip(np.r_[nodes, cutoff], max(cutoff, 0), 1))
    expected = np.trapezoid(np.interp(corners, nodes, values), corners)
    assert primitives.tail(cutoff, nodes, *gaps, 0) @ values == pytest.approx(expected)
    for order in (1, 2):
        up, down = (primitives.tail(cutoff + h, nodes, *gaps, order - 1) for h in (1e-6, -1e-6))
        assert primitives.tail(cutoff, nodes, *gaps, order) == pytest.approx((up - down) / 2e-6, abs=1e-6)


def test_tags_and_names_never_become_code(write):
    tag = '"""); import os; os.remove(1) #\\\x0c\x85'
    model = hagrid.load(write(f"var exec ﬁ fi; model; [name = '{tag}'] exec = 1; ﬁ = 2; fi = 3; end;"))
    tree = ast.parse(model.code)
    assert not {"os", "remove"} & {getattr(node, "id", getattr(node, "attr", "")) for node in ast.walk(tree)}
    assert model.solve().steady_state == {"exec": 1, "ﬁ": 2, "fi": 3}
