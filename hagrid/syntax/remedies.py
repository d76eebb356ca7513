"""What to tell the writer of a statement that does not parse, or of a name that means nothing here."""

import re
from collections.abc import Container

_TIMING = "Write a lag as x(-1), and a lead as x(+1)."
_EXPECTATION = "Leave it out: every equation holds in expectation. EXPECT(...) nests one inside a formula."
_BOUND = "A bound follows its equation: lhs = rhs _|_ x >= lo, or lhs = rhs _|_ lo <= x <= hi."
# Other languages' notation, and the paper's. Each pattern counts where the parser stopped inside its match.
_HABITS = {
    r"\b(E|Et|E_t)\s*[\[{]": _EXPECTATION,
    r"\w\s*[\[{]\s*(t\b|[+-]?\s*\d)|\w'": _TIMING,
    r"\)\s*\(\s*[+-]\s*\d+\s*\)": "Only a name takes a lead or lag. Make this a local, # f = ...; and write f(+1).",
    r"&&?|\band\b": "Multiply the comparisons: (x > 0)*(x < 1).",
    r"\|\||\bor\b": "Take the larger of the comparisons: max(x < 0, x > 1).",
    r"=>|=<|~=|<>": "The comparisons are <, <=, >, >=, == and !=.",
    r":=|<-": "Write a plain '='.",
    r"\*\*": "Write a power as a^b.",
    r"\^": "Use brackets: (a^b)^c or a^(b^c).",
    r"\.[*/^]": "Leave out the dot: a formula holds at every point of a grid.",
    r"[^\W\d]\.[^\W\d]": "A name takes no prefix. Write exp(x), or SUM(households: a).",
    r"\bperp\b|,\s*\w+\s*[<>]": _BOUND,
    r"\[[^,\]\[=]*[\w.)]\s+[\w.(]": "Put commas between the items of a list.",
    r"#": "'#' defines a local inside a model, agents or policy block. Comments start with '//'.",
}
# How the statement that opens with each word is written.
FORMS = {
    "parameters": "parameters alpha = 0.3, beta = 0.99; Each is one number.",
    "var": "var c k y;",
    "varexo": "varexo e u;",
    "time": "time continuous(step = dt);",
    "model": "model; ... end;",
    "agents": "agents NAME; ... end;",
    "policy": "policy NAME; ... end;",
    "path": "path NAME(periods = 100); e = 0.01*0.8^t; end;",
    "welfare": "welfare NAME(path = ..., consumption = c, ...); end;",
    "optimal_rule": "optimal_rule NAME; objective ...; 1 <= phi <= 3; end;",
    "irf": "irf NAME(periods = 40);",
    "moments": "moments NAME(hp_filter = 1600);",
    "simulate": "simulate NAME(periods = 1000, seed = 0);",
    "strips": "strips NAME(discount_factor = M, growth_factor = G);",
    "markov": "markov e = rouwenhorst(persistence = 0.9, stationary_sd = 0.5, states = 7);",
    "permanent": "permanent b = types(values = [0.97, 0.99], weights = [0.5, 0.5]);",
    "state": "state a = log_grid(0, 100, 200);",
    "value": "value V = maximize(log(c), controls = (c), discount_rate = rho);",
    "diffusion": "diffusion z = linear_grid(lo, hi, n), drift = ..., volatility = ...;",
    "ramsey": "ramsey(instruments = (i), discount_factor = beta);",
}
# What each block takes, where that is not equations.
LINES = {
    "": "A statement opens with var, varexo, parameters, model, agents, policy, calibrate, initval, shocks or "
    "an experiment, or gives a parameter its value.",
    "agents": "This block takes markov, permanent, state, var and locals. Its equations go in a model block inside it.",
    "shocks": "Write var e; stderr 0.01; or var e = 0.0001; or corr e, u = 0.5;",
    "calibrate": "Write each line as NAME : left = right;",
    "initval": "Write each line as NAME = value;",
    "steady_state_model": "Write each line as NAME = formula;",
    "path": "Write each line as e = formula; or e = [0.1, 0.05]; or k(-1) = value;",
}
_FUNCTIONS = {
    "E Et E_t": _EXPECTATION,
    "lag lead diff": _TIMING,
    "ss steady steadystate": "Write STEADY_STATE(x).",
    "mean avg average integral int aggregate": "Write SUM(x), which weights each agent by its mass.",
    "pow power": "Write a power as a^b.",
    "if ifelse where": "A comparison is 1 or 0: (x > 0)*a + (x <= 0)*b.",
    "gini top_share at_limit mpc std corr": "This statistic stands only in a calibrate block. Results have it too.",
}


def habit_remedy(statement: str, stop: int) -> str:
    """The remedy for a known habit at this offset in the statement, or ""."""
    start = max(0, stop - 80)
    for pattern, remedy in _HABITS.items():
        if any(x.start() <= stop < x.end() for x in re.compile(pattern).finditer(statement, start, stop + 80)):
            return remedy
    return ""


def function_remedy(name: str) -> str:
    """How the language spells a function that other programs have, or ""."""
    return next((remedy for words, remedy in _FUNCTIONS.items() if {name, name.lower()} & {*words.split()}), "")


def name_remedy(name: str, declared: Container[str]) -> str:
    """How the language spells what an undeclared name seems to mean, or ""."""
    if (steady := re.fullmatch(r"(\w+?)_?ss", name)) and steady[1] in declared:
        return f"Write STEADY_STATE({steady[1]}), or declare it as a parameter."
    if name[-1] in "²³" and name[:-1] in declared:
        return "Write a power as a^b."
    if name == "pi":
        return "Declare it: it is a name like any other. The number is 4*atan(1)."
    return ""
