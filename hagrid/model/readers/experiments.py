"""Read the experiments: their methods, their policies, and the options that each method takes."""

from dataclasses import replace
from typing import NamedTuple

import sympy

from hagrid.errors import InputError
from hagrid.model.algebra import Dot, Total, holds, refs
from hagrid.model.readers.expressions import DYNAMIC, Context, Translator
from hagrid.model.readers.options import Options
from hagrid.model.readers.paths import read_settings
from hagrid.model.readers.rules import read_objective, read_ranges
from hagrid.model.readers.scope import Scope
from hagrid.model.records import Experiment, Formula
from hagrid.runtime.records import SMALL_NOISE, Label
from hagrid.syntax import tree


class Kind(NamedTuple):
    """`methods` starts with the default, and has the options that each takes besides the kind's own."""

    options: tuple[str, ...]
    methods: dict[str, tuple[str, ...]]


_PORTFOLIO = ("short_limit", "risky_return")
_ORDERS = ("order", "start_order")
_CLAIM = ("discount_factor", "growth_factor")
KINDS = {
    "path": Kind(
        ("periods",),
        {"nonlinear": (), "linear": (), "second_order": (), "risk_adjusted": (), SMALL_NOISE: (*_ORDERS, "seed")},
    ),
    "irf": Kind(
        ("periods",),
        {
            "linear": (),
            "nonlinear": (),
            "second_order": ("volatility",),
            "portfolio": _PORTFOLIO,
            "risk_adjusted": (),
            SMALL_NOISE: (*_ORDERS, "seed", "draws", "shock_period"),
        },
    ),
    "moments": Kind(("hp_filter",), {"linear": (), "second_order": (), "portfolio": _PORTFOLIO, "risk_adjusted": ()}),
    "simulate": Kind(
        ("periods", "seed"),
        {"linear": (), "second_order": (), "portfolio": _PORTFOLIO, "risk_adjusted": (), SMALL_NOISE: _ORDERS},
    ),
    "optimal_rule": Kind((), {"second_order": ()}),
    "strips": Kind(("periods", *_CLAIM), {"risk_adjusted": ()}),
}
_METHODS = list(dict.fromkeys(method for kind in KINDS.values() for method in kind.methods))
_COMMITMENTS = (
    "Add commitment = time0 for a planner who has made no promises yet (lagged multipliers are zero), or "
    "commitment = timeless for one who keeps those of the steady state (they are at their steady values)."
)


def read_experiments(body: tree.Body, translate: Translator) -> list[Experiment]:
    experiments = []
    has_shocks = any(block.body for block in tree.statements(body, "shocks"))
    for block in tree.statements(body, *KINDS):
        with translate.scope.collecting():
            experiments.append(read_experiment(block, translate, has_shocks))
    if has_shocks and not experiments and not tree.statements(body, "welfare"):
        experiments.append(default_irf(translate.scope))
    return experiments


def default_irf(scope: Scope) -> Experiment:
    """What a file gets if it has shocks and asks for nothing."""
    return Experiment(Label("irf"), "irf", scope.default_policy, SMALL_NOISE if scope.clouds else "linear", "", {})


def read_experiment(block: tree.Statement, translate: Translator, has_shocks: bool) -> Experiment:
    scope = translate.scope
    word = block.keyword
    kind = KINDS[block.keyword]
    settings = read_settings(block, translate) if word == "path" else ()
    of_methods = [name for names in kind.methods.values() for name in names]
    options = Options(block.options, ["method", "policy", "commitment", *kind.options, *of_methods], word, block.place)
    method = _read_method(word, options)
    policy = options.word("policy", list(scope.policies), scope.default_policy)
    commitment = _read_commitment(block, options, method, policy if scope.policies.get(policy) else "")
    if word != "path" and not has_shocks and (word, method) != ("simulate", SMALL_NOISE):
        remedy = "Add one, such as: shocks; var e; stderr 0.01; end;"
        raise InputError("bad-shocks", f"{word} needs a shocks block.", remedy, block.place)

    given = [name for name in (*kind.options, *kind.methods[method]) if name in options or name == "risky_return"]
    values = {name: _read_option(name, options[name], translate) for name in given if name not in _CLAIM}
    label = Label(block.name.text, block.name.place)
    experiment = Experiment(label, word, policy, method, commitment, values, settings)
    if word == "optimal_rule":
        objective = read_objective(block, translate)
        return replace(experiment, options={"objective": objective}, settings=read_ranges(block, translate))
    return replace(experiment, claim=_read_claim(options, translate)) if word == "strips" else experiment


def _read_method(word: str, options: Options) -> str:
    methods = KINDS[word].methods
    method = options.word("method", _METHODS, next(iter(methods)))
    if method not in methods:
        message = f"{word} does not support method = {method}."
        raise InputError("unsupported", message, f"Use {' or '.join(methods)}.", options["method"].place)
    for other, names in methods.items():
        for name in names:
            if name not in methods[method]:
                options.refuse(name, f"'{name}' has no meaning with method = {method}.", f"Set method = {other}.")
    return method


def _read_commitment(block: tree.Statement, options: Options, method: str, planner: str) -> str:
    """`planner` is "" under a rule."""
    name = block.name.text
    commitment = options.word("commitment", ("time0", "timeless"), "")
    if not planner:
        message = f"'{name}' runs under no planner, so commitment has no meaning."
        options.refuse("commitment", message, "Remove it, or name a ramsey policy with policy = ...")
    elif block.keyword == "path" and not commitment:
        message = f"'{name}' runs under the planner '{planner}', and does not say how it is committed."
        raise InputError("missing-commitment", message, _COMMITMENTS, block.name.place)
    elif block.keyword != "path" and commitment == "time0" and method != SMALL_NOISE:
        options.refuse("commitment", f"{block.keyword} describes the timeless plan.", "Use a path block for time0.")
    return commitment


def _read_option(name: str, node: tree.Node, translate: Translator) -> Formula:
    """A formula in parameters, with two exceptions. The label of `risky_return` is its variable."""
    if name == "volatility":
        return translate.formula(node, Context("path"))
    if name == "risky_return":
        remedy = "Name the var that is the return on households' state: risky_return = r."
        if not isinstance(node, tree.Name):
            raise InputError("bad-option", "risky_return is the name of a variable.", remedy, node.place)
        translate.scope.require(node, ("var",), remedy)
        return Formula(Label(node.text, node.place), (sympy.S.Zero,))
    return translate.formula(node)


def _read_claim(options: Options, translate: Translator) -> tuple[Formula, ...]:
    """The discount factor and the dividend's growth factor, each from t to t + 1. A bond's does not grow."""
    discount = translate.formula(options["discount_factor"], DYNAMIC)
    growth = Formula(discount.label, (sympy.S.One,))
    if "growth_factor" in options:
        growth = translate.formula(options["growth_factor"], DYNAMIC)
    for name, formula in zip(_CLAIM, (discount, growth)):
        dates = [ref.lag for ref in refs(formula.value) if ref.kind == "aggregate"]
        if dates and max(dates) < 1:
            message = f"{name} runs from t to t + 1, but this formula has no lead."
            raise InputError("bad-lag", message, "For a variable M, write M(+1).", formula.label.place)
        if holds(formula.value, Dot, Total):
            raise InputError("unsupported", f"{name} cannot hold DOT or SUM.", "Use a variable.", formula.label.place)
    return discount, growth
