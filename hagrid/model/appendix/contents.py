"""What the appendix says, and in which order."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from hagrid.model.algebra import Atom, Expect, Expr, Total, atom, mass, nodes, refs, shifter, substitute, total
from hagrid.model.appendix.abbreviations import abbreviated
from hagrid.model.appendix.lagrangian import Derivatives, Slope, arguments_of, expected, state_of
from hagrid.model.appendix.multipliers import Constraint, Names, constraints_of, own_name
from hagrid.model.functions import Flat, Maximum, Minimum, Nonnegative, Positive, log
from hagrid.model.records import Households, Model, Planner, Policy
from hagrid.runtime.records import SEEKING_STEADY_STATE, short_name

ZERO = sympy.S.Zero
ONE = sympy.S.One

_NOTATION = (
    "Each household has its own multipliers, which depend on its history. A sum over households is their mean. "
    "An expectation is over the household's own next draw, and over aggregate shocks."
)
_NAMING = (
    "Each is named after its equation: by the name tag, or else by the variable that stands alone on the left, or "
    "else by the number in this list. It multiplies the left side minus the right side."
)
_COMMITMENT = (
    "A lagged multiplier is a promise that the planner made earlier. At date 0, the terms that come from earlier "
    "dates of the Lagrangian are zero under time0, and have the steady state's multipliers under timeless."
)
_GRID = (
    "The grid. hagrid solves these conditions with the multipliers added up over the households at each node, and "
    "the ends of a grid bound its state too."
)
_TRUNCATION = (
    "The truncation. The conditions above are those of the whole distribution. This policy solves their counterparts "
    "for truncated histories, each of which acts as one household with its members' mean wealth and promises. Those "
    "also have the histories' weights on marginal utility and in the objective, the constants that make equations and "
    "sums hold at the means, and a fixed set of constrained histories. None of that is shown."
)


class Heading(NamedTuple):
    text: str


class Meaning(NamedTuple):
    """A line of a legend."""

    symbol: Expr
    text: str


class Lagrangian(NamedTuple):
    """The expected sum over t >= 0 of discount^t times the terms."""

    discount: Expr
    terms: Sequence[Expr]


class Identity(NamedTuple):
    """The terms on the left add up to those on the right. They are kept apart, so that each can have a line."""

    about: str
    left: Sequence[Expr]
    right: Sequence[Expr] = ()


Entry = str | Heading | Meaning | Lagrangian | Identity


def appendix(written: Model, policy_name: str, local_formulas: dict[Expr, Expr]) -> Iterator[Entry]:
    """`written` has the file's own equations, with their bounds, sums and expectations in place."""
    model, definitions = abbreviated(_dynamic(written), local_formulas)
    policy = next(policy for policy in model.policies if policy.name == policy_name)
    planner = policy.planner
    assert planner is not None
    names = Names(model, local_formulas)
    constraints = constraints_of(model, planner, names)
    derivatives = Derivatives(model, planner.discount.value, definitions)
    derivatives.add(ONE, planner.objective)
    terms = [planner.objective]
    for constraint in constraints:
        priced = [(constraint.multiplier, constraint.equation.residual)]
        priced += [(bound.multiplier, bound.gap) for bound in constraint.bounds]
        for multiplier, formula in priced:
            derivatives.add(multiplier, formula, constraint.block)
            terms.append(total(constraint.block, multiplier * formula) if constraint.block else multiplier * formula)
    moves = [entry for block in model.households for entry in _add_moves(block, planner, derivatives, names)]
    conditions = [*_conditions(model, constraints, derivatives), *moves]
    abbreviations = list(_locals([*terms, *_expressions(conditions)], definitions, derivatives.slopes))
    arguments = (x for block in model.households for process in block.processes for x in process.arguments.values)
    read = [*terms, *arguments, *_expressions(abbreviations)]

    problem: list[Entry] = [Heading(f"Planner {policy.name}, who sets {', '.join(planner.instruments)}")]
    problem += [Lagrangian(planner.discount.value, terms), _NOTATION, Heading("Multipliers"), _NAMING]
    problem += _legend(constraints)
    problem += [Heading("Date 0"), _COMMITMENT, f"Predetermined: {_predetermined(model, read)}."]
    yield from problem
    yield from abbreviations
    yield from conditions
    yield from _left_out(policy, read)


def _dynamic(model: Model) -> Model:
    """Without the [static] halves of equations, and with each sum's mass left implicit."""
    switch = atom("parameter", SEEKING_STEADY_STATE)
    values = {Positive(switch): ZERO, Nonnegative(-switch): ONE} | {mass(block.name): ONE for block in model.households}
    return model.rewritten(lambda expression: substitute(expression, values))


def _legend(constraints: Sequence[Constraint]) -> Iterator[Entry]:
    for number, constraint in enumerate(constraints, 1):
        owner = f", for each member of {constraint.block}" if constraint.block else ""
        limit = "the limit " if constraint.is_limit else ""
        yield Meaning(constraint.multiplier, f"constraint {number}, {limit}{constraint.equation.label}{owner}")
        for bound in constraint.bounds:
            yield Meaning(bound.multiplier, f"the {bound.side} of constraint {number}{owner}")


def _predetermined(model: Model, formulas: Sequence[Expr]) -> str:
    lagged = (ref for ref in refs(*formulas) if ref.kind == "aggregate" and ref.lag < 0)
    distributions = (f"the distribution of {block.name}" for block in model.households)
    operators = (node for node in nodes(sympy.Tuple(*formulas)) if isinstance(node, Expect | Total))
    earlier = ["the lagged sums and expectations"] if any(node.args[1] < 0 for node in operators) else []
    return ", ".join([*map(str, sorted(lagged)), *earlier, *distributions])


def _expressions(entries: Sequence[Entry]) -> list[Expr]:
    return [term for entry in entries if isinstance(entry, Identity) for term in (*entry.left, *entry.right)]


def _locals(shown: Sequence[Expr], definitions: dict[Expr, Expr], slopes: dict[Expr, Expr]) -> Iterator[Entry]:
    """The locals and their slopes that are used in `shown`, or in each other."""
    formulas = definitions | slopes
    used = set()
    pending = list(shown)
    while pending:
        for node in nodes(pending.pop()):
            name = node.args[0] if isinstance(node, Slope) else node
            if not isinstance(name, Atom):
                continue
            today = shifter(-name.ref.lag)(node)
            if today in formulas and today not in used:
                used.add(today)
                pending.append(formulas[today])
    if used:
        yield Heading("Locals, and their derivatives")
        yield from (Identity("", [name], [formula]) for name, formula in formulas.items() if name in used)


def _conditions(model: Model, constraints: Sequence[Constraint], derivatives: Derivatives) -> Iterator[Entry]:
    for block in model.households:
        yield Heading(f"Conditions for each member of {block.name}")
        for name in (*block.variables, *(state.name for state in block.states)):
            yield Identity(f"By {short_name(name)}", derivatives.conditions[name])
        yield from (entry for each in constraints if each.block == block.name for entry in _slackness(each))
    yield Heading("Conditions for the aggregates")
    for name in model.variables:
        yield Identity(f"By {name}", derivatives.conditions[name])
    yield from (entry for each in constraints if not each.block for entry in _slackness(each))


def _slackness(constraint: Constraint) -> Iterator[Entry]:
    """An equation with a bound holds off it. On it the bound holds instead, so one multiplier of the two is zero."""
    label = constraint.equation.label.text
    if constraint.is_limit:
        slack = Minimum(constraint.multiplier, expected(constraint.equation.residual))
        yield Identity(f"Complementary slackness of {label}: neither is negative, and one is zero", [slack])
    if not constraint.bounds:
        return
    residual = sympy.Add(*map(expected, sympy.Add.make_args(constraint.equation.residual)))
    kinked = residual
    for bound in constraint.bounds:
        kinked = Minimum(bound.gap, kinked) if bound.side == "floor" else Maximum(-bound.gap, kinked)
    yield Identity(f"Complementary slackness of {label}", [kinked])
    yield Identity("Where a bound binds, the equation's multiplier is zero", [constraint.multiplier * residual])
    for bound in constraint.bounds:
        about = f"Off the {bound.side}, its multiplier is zero. On it, that can have either sign"
        yield Identity(about, [bound.multiplier * bound.gap])


def _add_moves(block: Households, planner: Planner, derivatives: Derivatives, names: Names) -> list[Entry]:
    """Add the terms for chances that move with aggregates, and explain the symbols of exogenous states that move."""
    entries: list[Entry] = []
    value = None
    for process in block.processes:
        name = short_name(process.name)
        values, chances = arguments_of(process)
        for ref in derivatives.movers(values):
            text = f"how the value of {name} moves with {ref}, for a household at a given node of {name}"
            entries.append(Meaning(Slope(state_of(process), atom(*ref)), text))
        movers = derivatives.movers(chances)
        if not movers:
            continue
        if value is None:
            value = names.new("V", block.name)
        chance = names.new(f"P_{name}", block.name)
        text = (
            f"the chance of the household's move from last period's {name} to this period's. Where it is zero, read "
            "the chance times the slope of its logarithm as its own slope"
        )
        entries.append(Meaning(chance, text))
        for ref in movers:
            for worth in (value, *derivatives.promises[block.name]):
                derivatives.add_slope(ref, Slope(log(chance), atom(*ref)) * worth, block.name)
    if value is not None:
        later = expected(planner.discount.value * shifter(1)(value))
        about = f"{own_name(value.ref)} is what one more such household is worth to the planner"
        entries.append(Identity(about, [value], [*derivatives.flows[block.name], later]))
    return [Heading(f"Exogenous states of {block.name} that move with aggregates"), *entries] if entries else []


def _left_out(policy: Policy, formulas: Sequence[Expr]) -> Iterator[Entry]:
    yield Heading("Left out")
    yield _GRID
    if policy.truncation:
        yield _TRUNCATION
    if any(ref.kind == "steady" for ref in refs(*formulas)):
        yield "The effect of policy on steady values, which the planner takes as given."
    if any(isinstance(node, Flat) for node in nodes(sympy.Tuple(*formulas))):
        yield "The jumps of comparisons, which count as constant. So no term is for the households who cross one."
