"""The printed conditions are read back as text, and evaluated for every history of a household.

They are held against conditions derived by hand, and against numerical derivatives of the Lagrangian.
"""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import hagrid

MODELS = Path(__file__).parents[3] / "models"
# The conditions are tested at TODAY, which is out of reach of the first and last dates.
DATES, TODAY = 9, 4
STEP = 1e-30  # imaginary, so nothing cancels
FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "min": np.minimum, "max": np.maximum}
OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power}
SLOPE = re.compile(r"\(d(\w+|log\(\w+)(?:\(([+-]\d)\))?\)?/d(\w+)(?:\(([+-]\d)\))?\)")


def slope_name(found):
    """(dx(+1)/dw) becomes x_by_w_1(+1): the slope of x in w of one period before, a period ahead."""
    of, by = int(found[2] or 0), int(found[4] or 0)
    return f"{found[1].replace('(', '_')}_by_{found[3]}_{of - by}({of:+})"


class Printed:
    def __init__(self, text):
        self.text = text
        self.lagrangian = re.search(r"\^t\*\((.*?)\n\);", text, re.S)[1]
        self.conditions = dict(re.findall(r"// By (\w+)\n([^;]*?)\s= 0;", text))
        formulas = re.findall(r"^(\w+)(?:\(\+0\))? = ([^;]*);", SLOPE.sub(slope_name, text), re.M)
        formulas += re.findall(r"^(V)\s+= ([^;]*);", text, re.M)
        self.formulas = {name: formula for name, formula in formulas if name != "Lagrangian"}


class Histories:
    """Random values of every name at every date. A household's have an axis for each member of its draws, of e."""

    def __init__(self, individual, parameters, formulas, transition="[[0.7, 0.3], [0.4, 0.6]]"):
        self.individual = individual.split()
        self.parameters = parameters
        self.formulas = formulas
        self.transition = ast.parse(transition.replace("^", "**")).body[0].value.elts
        self.values = {}
        self._random = np.random.default_rng(0)

    def draw(self, t):
        return np.arange(2).reshape([2 if date == t else 1 for date in range(DATES)])

    def chance(self, t):
        if t == 0:
            return np.full(self.draw(0).shape, 0.5)
        matrix = np.array([[self._value(x, t) for x in row.elts] for row in self.transition])
        return matrix[self.draw(t - 1), self.draw(t)]

    def expectation(self, x, t):
        for date in range(DATES - 1, t, -1):
            x = np.sum(x * self.chance(date), axis=date, keepdims=True)
        return x

    def named(self, name, t):
        if name in self.parameters:
            return self.parameters[name]
        if (name, t) not in self.values:
            if name == "draw":
                return self.draw(t)
            if name in self.formulas:
                return self(self.formulas[name], t)
            size = [2 if date <= t else 1 for date in range(DATES)] if name in self.individual else None
            self.values[name, t] = self._random.uniform(0.3, 0.6, size)
        return self.values[name, t]

    def __call__(self, formula, t=TODAY):
        code = " ".join(SLOPE.sub(slope_name, formula).replace("^", "**").split())
        return self._value(ast.parse(code).body[0].value, t)

    def _value(self, node, t):
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self.named(name, t)
            case ast.UnaryOp(sign, operand):
                return self._value(operand, t) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operator, right):
                return OPERATORS[type(operator)](1.0 * self._value(left, t), self._value(right, t))
            case ast.Call(ast.Name("SUM"), [inner]):
                return self.expectation(self._value(inner, t), -1).item()
            case ast.Call(ast.Name("EXPECT"), [inner]):
                return self._expected(inner, t, t)
            case ast.Call(ast.Call(ast.Name("EXPECTATION"), [lag]), [inner]):
                return self._expected(inner, t, t + self._value(lag, t))
            case ast.Call(ast.Name(name), arguments) if name in FUNCTIONS:
                return FUNCTIONS[name](*(self._value(x, t) for x in arguments))
            case ast.Call(ast.Name(name), [lag]):
                return self.named(name, t + self._value(lag, t))
        raise AssertionError(ast.dump(node))

    def _expected(self, node, t, formed):
        value = self._value(node, t)
        return self.expectation(value, formed) if np.ndim(value) else value

    def slope(self, period, name):
        """Of the discounted sum of `period`, along a random change of `name` today; and that change."""

        def whole():
            return sum(self.parameters["b"] ** (t - TODAY) * self(period, t) for t in range(2, DATES - 2))

        whole()
        level = self.named(name, TODAY)
        change = self._random.normal(size=np.shape(level))
        self.values[name, TODAY] = level + 1j * STEP * change
        slope = np.imag(whole()) / STEP
        self.values[name, TODAY] = level
        return slope, change


def assert_derivatives(printed, histories, period, names):
    assert list(printed.conditions) == names.split()
    assert histories(printed.lagrangian) == pytest.approx(histories(period), rel=1e-12)
    for name, condition in printed.conditions.items():
        slope, change = histories.slope(period, name)
        along = histories.expectation(histories(condition) * change, -1).item()
        assert along == pytest.approx(slope, rel=1e-10), name


@pytest.fixture
def show(write):
    return lambda text, **options: hagrid.load(write(text)).show(planner=True, **options)


CHAIN = "markov e = chain(values = [0.5, 1.5], transition = [[0.7, 0.3], [0.4, 0.6]]);"
PARAMETERS = {"beta": 0.9, "b": 0.95, "g": 2.5, "alpha": 0.36, "delta": 0.08, "G": 0.1, "phi": 1.7}
DECLARED = "parameters " + ", ".join(f"{name} = {value}" for name, value in PARAMETERS.items()) + ";"
AIYAGARI = f"""{DECLARED}
var r w K L B;
agents households;
    {CHAIN}
    state a = log_grid(0, 50, 30);
    var c n;
    model;
        [name = 'budget'] c + a = (1 + r)*a(-1) + w*e*n;
        [name = 'hours'] n^phi = w*e*c^(-g);
        [name = 'Euler'] c^(-g) = beta*(1 + r(+1))*c(+1)^(-g) _|_ a >= 0;
    end;
end;
model;
    [name = 'government'] G + (1 + r)*B(-1) + r*K(-1) + w*L = K(-1)^alpha*L^(1 - alpha) - delta*K(-1) + B;
    [name = 'assets'] K + B = SUM(a);
    L = SUM(e*n);
end;
policy optimal;
    ramsey(instruments = (r, w), discount_factor = beta);
    objective SUM(c^(1 - g)/(1 - g) - n^(1 + phi)/(1 + phi));
    r >= 0;
end;
"""


def test_aiyagaris_planner_has_the_conditions_derived_by_hand(show):
    """The planner sets prices after tax. psi, the social value of a household's cash, is -lambda_budget, and
    mu, that of the government's, is -lambda_government."""
    printed = Printed(show(AIYAGARI))
    shorthand = {"psi": "-lambda_budget", "mu": "-lambda_government", "u1": "c^(-g)", "u2": "-g*c^(-g - 1)"}
    individual = "c n a e lambda_budget lambda_hours lambda_Euler lambda_Euler_floor"
    histories = Histories(individual, PARAMETERS, shorthand)
    by_hand = {
        "c": "u1 + u2*(lambda_Euler - (1 + r)*lambda_Euler(-1) - w*e*lambda_hours) - psi",
        "n": "-n^phi + psi*w*e + lambda_hours*phi*n^(phi - 1) - lambda_L*e",
        "a": "-psi + beta*EXPECT((1 + r(+1))*psi(+1)) - lambda_assets + lambda_Euler_floor",
        "r": "SUM(psi*a(-1) - lambda_Euler(-1)*u1) - mu*(B(-1) + K(-1)) + lambda_r_limit",
        "w": "SUM(psi*e*n - lambda_hours*e*u1) - mu*L",
        "K": "lambda_assets + beta*mu(+1)*(alpha*(K/L(+1))^(alpha - 1) - delta - r(+1))",
        "L": "lambda_L + mu*((1 - alpha)*(K(-1)/L)^alpha - w)",
        "B": "lambda_assets + mu - beta*mu(+1)*(1 + r(+1))",
    }
    assert list(printed.conditions) == list(by_hand)
    for name, formula in by_hand.items():
        assert np.allclose(histories(printed.conditions[name]), histories(formula), rtol=1e-12), name
    euler = "c^(-g) - beta*EXPECT(c(+1)^(-g)*(1 + r(+1)))"
    for line in (f"min(a, {euler})", f"lambda_Euler*({euler})", "lambda_Euler_floor*a", "min(lambda_r_limit, r)"):
        assert f"\n{line} = 0;" in printed.text


def test_two_states_with_locals_and_bounds_that_move(show):
    text = f"""{DECLARED}
    var r q tax D;
    agents households;
        {CHAIN}
        state a = log_grid(0, 50, 10);
        state k = log_grid(0, 50, 10);
        var c;
        # cost = phi*(k - k(-1))^2/q(-1);
        # x = c - G*e*(1 - tax)^2;
        # m = x^(-g);
        model;
            [name = 'budget'] c + a + q*k + cost = (1 + r(-1))*a(-1) + q*k(-1) + e*(1 - tax) + alpha*SUM(c)^2;
            [name = 'bonds'] m = beta*(1 + r)*m(+1) _|_ a >= -delta*q;
            [name = 'capital'] m*(q + k - k(-1)) = beta*m(+1)*(q(+1) + k(+1) - k + e(+1)) _|_ 0 <= k <= D;
        end;
    end;
    model;
        [name = 'debt'] D = SUM(a)*SUM(m(+1));
        [name = 'stock'] 1 = SUM(k) _|_ q >= 0;
        [name = 'taxes'] tax = r(-1)*D(-1) + EXPECTATION(-1)(q^2);
    end;
    policy optimal; ramsey(instruments = (tax), discount_factor = b); objective log(SUM(e*x^0.5)) - tax(+1)*q; end;
    """
    printed = Printed(show(text))
    assert {"cost", "x", "m"} <= printed.formulas.keys()
    by_hand = {"COST": "phi*(k - k(-1))^2/q(-1)", "X": "c - G*e*(1 - tax)^2", "M": "X^(-g)"}
    individual = "c a k e lambda_budget lambda_bonds lambda_bonds_floor lambda_capital lambda_capital_floor"
    histories = Histories(f"{individual} lambda_capital_ceiling", PARAMETERS, printed.formulas | by_hand)
    period = """log(SUM(e*X^0.5)) - tax(+1)*q
        + SUM(lambda_budget*(c + a + q*k + COST - (1 + r(-1))*a(-1) - q*k(-1) - e*(1 - tax) - alpha*SUM(c)^2))
        + SUM(lambda_bonds*(M - beta*(1 + r)*M(+1)) + lambda_bonds_floor*(a + delta*q))
        + SUM(lambda_capital*(M*(q + k - k(-1)) - beta*M(+1)*(q(+1) + k(+1) - k + e(+1))))
        + SUM(lambda_capital_floor*k + lambda_capital_ceiling*(D - k))
        + lambda_debt*(D - SUM(a)*SUM(M(+1))) + lambda_stock*(1 - SUM(k)) + lambda_stock_floor*q
        + lambda_taxes*(tax - r(-1)*D(-1) - q^2)"""
    assert_derivatives(printed, histories, period, "c a k r q tax D")
    assert re.search(r"\nmax\(k - D, min\(k, ", printed.text)


def test_an_expectation_inside_a_power_as_with_epstein_and_zin(show):
    text = f"""{DECLARED}
    var r tax;
    agents households;
        {CHAIN}
        state a = log_grid(0, 50, 10);
        var c v;
        # sure = EXPECT(v(+1)^(1 - g))^(1/(1 - g));
        model;
            [name = 'budget'] c + a = (1 + r)*a(-1) + e - tax;
            v = c^(1 - beta)*sure^beta;
            [name = 'Euler'] 1/c = beta*(1 + r(+1))*(v(+1)/sure)^(1 - g)/c(+1) _|_ a >= 0;
        end;
    end;
    model; tax = r*SUM(a(-1)); end;
    policy optimal; ramsey(instruments = (r), discount_factor = b); objective SUM(log(v)); end;
    """
    individual = "c v a e lambda_budget lambda_v lambda_Euler lambda_Euler_floor"
    histories = Histories(individual, PARAMETERS, {"S": "EXPECT(v(+1)^(1 - g))^(1/(1 - g))"})
    period = """SUM(log(v) + lambda_budget*(c + a - (1 + r)*a(-1) - e + tax) + lambda_v*(v - c^(1 - beta)*S^beta)
        + lambda_Euler*(1/c - beta*(1 + r(+1))*(v(+1)/S)^(1 - g)/c(+1)) + lambda_Euler_floor*a)
        + lambda_tax*(tax - r*SUM(a(-1)))"""
    assert_derivatives(Printed(show(text)), histories, period, "c v a r tax")


@pytest.mark.parametrize("lag", [0, 1])
def test_a_chain_whose_chances_and_values_move_with_aggregates(show, lag):
    """The term for the chances holds only where the households' equations do, so `gap` and `a` are made to fit."""
    f = f"f({-lag:+})"
    transition = f"[[1 - {f}^2, {f}^2], [0.4, 0.6]]"
    text = f"""{DECLARED}
    var r f s;
    agents households;
        markov e = chain(values = [s^2, 1], transition = {transition});
        state a = log_grid(0, 50, 10);
        var c gap;
        model;
            [name = 'budget'] c + a = (1 + r)*a(-1) + e;
            [name = 'Euler'] 1/c = beta*(1 + r(+1))*e(+1)/c(+1) + gap;
            gap = a*c;
        end;
    end;
    model; f = SUM(e*c(+1)); s = r*SUM(a); end;
    policy optimal; ramsey(instruments = (r), discount_factor = b); objective SUM(log(c)); end;
    """
    printed = Printed(show(text))
    by_hand = {
        "e": "s^2*(1 - draw) + draw",
        "e_by_s_0": "2*s*(1 - draw)",
        f"log_P_e_by_f_{lag}": f"(1 - draw(-1))*2*{f}*(draw/{f}^2 - (1 - draw)/(1 - {f}^2))",
    }
    individual = "c a gap lambda_budget lambda_Euler lambda_gap"
    histories = Histories(individual, PARAMETERS, printed.formulas | by_hand, transition)
    histories.values["V", DATES - 2] = 0.0
    for t in range(1, DATES - 1):
        histories.values["a", t] = histories("(1 + r)*a(-1) + e - c", t)
        histories.values["gap", t] = histories("1/c - beta*(1 + r(+1))*EXPECT(e(+1)/c(+1))", t)
        # The one equation that does not hold has no weight from yesterday on.
        histories.values["lambda_gap", t] = histories.named("lambda_gap", t) * (t < TODAY - 1)
    period = """SUM(log(c) + lambda_budget*(c + a - (1 + r)*a(-1) - e) + lambda_gap*(gap - a*c)
        + lambda_Euler*(1/c - beta*(1 + r(+1))*e(+1)/c(+1) - gap))
        + lambda_f*(f - SUM(e*c(+1))) + lambda_s*(s - r*SUM(a))"""
    assert_derivatives(printed, histories, period, "c gap a r f s")


def test_multipliers_are_named_by_tag_then_variable_then_number(show):
    text = AIYAGARI.replace("[name = 'hours'] ", "").replace("'assets'", "'budget'").replace("'Euler'", "'Épargne β'")
    text = text.replace("var r w K L B;", "var r w K L B; parameters lambda_L = 1;")
    legend = dict(re.findall(r"^//   (\w+): (.*)", show(text), re.M))
    assert list(legend) == [
        *("lambda_budget", "lambda_2", "lambda_Epargne_beta", "lambda_Epargne_beta_floor"),
        *("lambda_government", "lambda_budget_2", "lambda_L_2", "lambda_r_limit"),
    ]
    assert legend["lambda_2"] == "constraint 2, n^phi = w*e*c^(-g) (line 9), for each member of households"


def test_each_sum_names_its_block_if_there_are_several(show):
    block = re.search(r"agents households;.*?end;\nend;\n", AIYAGARI, re.S)[0]
    text = AIYAGARI.replace(block, block + block.replace("households", "others")).replace("SUM(", "SUM(households: ")
    conditions = Printed(show(text)).conditions
    assert "SUM(households: lambda_budget*a(-1))" in conditions["r"]
    assert "SUM(others: lambda_budget_2*a(-1))" in conditions["r"]


def test_locals_that_use_each_other_twice_over_stay_short(show):
    doubling = "".join(f"# x{k + 1} = log(1 + x{k})*sqrt(x{k});" for k in range(12))
    text = AIYAGARI.replace("var c n;", f"var c n; # x0 = c*w; {doubling}").replace("SUM(c^(1 - g)", "SUM(x12")
    assert max(map(len, show(text).splitlines())) < 150


def test_a_truncation_is_said_to_be_left_out(show):
    assert "truncat" not in show(AIYAGARI)
    left_out = show(AIYAGARI.replace("policy optimal;", "policy optimal(truncation = 2);")).partition("Left out")[2]
    assert "The truncation. The conditions above are those of the whole distribution." in left_out


@pytest.mark.parametrize("name", ["unemployment_insurance", "unemployment_insurance_truncated", "hank_optimal_policy"])
def test_shipped_planners_use_the_files_names_and_balanced_latex(name):
    path = MODELS / f"{name}.hamod"
    model = hagrid.load(path)
    formulas = re.sub(r"//.*|Lagrangian = E_0 sum over t >= 0 of|\^t\*", " ", model.show(planner=True))
    assert not re.search(r"[A-Za-z]\.\w", formulas)
    words = set(re.findall(r"\b[A-Za-z]\w*", SLOPE.sub("", formulas)))
    own = {*re.findall(r"\w+", path.read_text()), "EXPECT", "min", "V"}
    assert all(word.startswith("lambda_") for word in words - own)

    latex = model.show(planner=True, latex=True)
    assert latex.isascii()
    assert r"\mathcal{L} = \mathrm{E}_0 \sum_{t=0}^{\infty}" in latex
    assert re.search(r"\\lambda\^\{\\mathit\{saving\}\}_\{j,t-1\}", latex)
    assert re.findall(r"\\begin\{(\w+)\}", latex) == re.findall(r"\\end\{(\w+)\}", latex)
    for line in latex.splitlines():
        assert line.count(r"\left") == line.count(r"\right")
        assert len(re.findall(r"(?<!\\)\{", line)) == len(re.findall(r"(?<!\\)\}", line))
