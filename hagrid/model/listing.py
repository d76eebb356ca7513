"""List a derived model's equations, or its planners' conditions."""

from collections.abc import Iterable, Iterator

import sympy

from hagrid.errors import InputError
from hagrid.lettering import latex_text
from hagrid.model.algebra import Expr, atom, mass, refs, shifter, written_size
from hagrid.model.notation import LONGEST, as_latex, as_text, quoted
from hagrid.model.records import Adjoint, Equation, Households, Model, Planner, Policy, RiskForm
from hagrid.runtime.records import OBJECTIVE_WEIGHT, PROMISES, Label, Ref, Weight, short_name

_GRID_LEGEND = (
    "B.mass is the mass of block B at a node, and x[+1] is x at the next node up. B.width is a node's cell, "
    "B.per_above and B.per_below are 1 over the gaps to its neighbours (0 past an end), and tail(c)/B.width is "
    "its weight in an integral from c upwards. Markov states count as nodes, within each node of the state, and "
    "B.y.is2 is 1 in the second state of y. B.rise and B.fall are the positive and negative parts of the drift."
)
_HOUSEHOLD_LEGEND = (
    "B.later is the discounted mean of next period's B.value at the states chosen, and x.by.a is the slope of x in a. "
    "B.carried.k.mu is last period's B.expected.k.mu, moved as mass is, over the discount factor. On a bound, a "
    "state's equation has multiplier 0, and what is left of its condition is B.limit.k.mu. The other multipliers are:"
)

# A line of prose, or an equation.
Item = str | Equation


def list_equations(model: Model, latex: bool) -> str:
    return _render(_equations(model), latex)


def list_planners(model: Model, latex: bool) -> str:
    planners = [(policy, policy.planner) for policy in model.policies if policy.planner]
    if not planners:
        raise InputError("bad-option", "The model has no planner.", "Add a policy block with ramsey(...).")
    return _render((item for pair in planners for item in planner_items(model, *pair)), latex)


def _equations(model: Model) -> Iterator[Item]:
    yield "Model"
    yield from model.equations
    if model.diffusions:
        yield f"Agents. {_GRID_LEGEND}"
        for agents in model.diffusions:
            for name, formula in agents.constants.items():
                yield Equation(formula.label, atom("grid", name), formula.value)
        yield from (field.equation for field in model.fields)
    for cloud in model.clouds:
        yield f"Agents {cloud.name}, with the recursive states {', '.join(x.label.text for x in cloud.recursive)}"
        yield from (field.equation for field in model.fields if field.block == cloud.name)
    for block in model.households:
        yield f"Agents {block.name}"
        yield from block.equations
        for state in block.states:
            for word, limit in (("floor", state.floor), ("ceiling", state.ceiling)):
                if limit is not None:
                    yield Equation(Label(f"a bound on {state.name}"), atom("parameter", word), limit)
        for name, value in block.carried.items():
            yield Equation(Label("the mean of this, next period"), atom("field", name), shifter(1)(value))
    for policy in model.policies:
        if policy.planner:
            yield f"Policy {policy.name}: a planner who sets {', '.join(policy.planner.instruments)}"
            yield from _problem(policy.planner)
        elif policy.equations:
            yield f"Policy {policy.name}"
            yield from policy.equations
    for policy in model.policies:
        if policy.risk:
            yield from _risk_form(model, policy, policy.risk)


def _risk_form(model: Model, policy: Policy, form: RiskForm) -> Iterator[Item]:
    used = sorted(ref for ref in refs(*(each.residual for each in form.equations)) if ref.kind == "aggregate")
    states = [str(ref) for ref in used if ref.lag < 0 or (ref.name in model.exogenous and not ref.lag)]
    yield "Log-expectation form" + (f" under {policy.name}" if policy.name else "") + ", with leads at their means"
    yield f"States: {', '.join(states) or 'none'}."
    yield f"Jumps: {', '.join(form.variables)}."
    yield f"Taken as lognormal: {', '.join(map(quoted, form.logged)) or 'exponentials alone'}."
    yield from form.equations
    for payoff, (entropy, label) in form.payoffs.items():
        about = label._replace(text=f"{entropy.ref} is log E exp(surprise in this), in {label.text}")
        yield Equation(about, atom("parameter", "payoff"), shifter(1)(payoff))
    for noise, size, source in form.noises:
        about = Label(f"{noise.ref} is the surprise in this, times {size.ref}(-1) less its steady value")
        yield Equation(about, atom("parameter", "source"), source)


def _problem(planner: Planner) -> Iterator[Item]:
    yield Equation(Label("maximised"), atom("parameter", "objective"), planner.objective)
    yield Equation(Label("for one period"), atom("parameter", "discount factor"), planner.discount.value)
    yield from (f"Limit: {limit.label}" for limit in planner.limits)


def planner_items(model: Model, policy: Policy, planner: Planner) -> Iterator[Item]:
    yield f"Planner {policy.name}, who sets {', '.join(planner.instruments)}"
    yield from _problem(planner)
    yield "Multipliers, each on the left side minus the right side of its constraint:"
    yield from (f"  {name.replace('.node.', '.')}: {each.label}" for name, each in planner.multipliers.items())
    conditions = [*policy.equations, *(field.equation for field in policy.fields)]
    constraints = [*model.equations, *(field.equation for field in model.fields)]
    lagged = sorted(ref for ref in refs(*(each.residual for each in (*conditions, *constraints))) if ref.lag < 0)
    promises = [str(ref) for ref in lagged if ref.name in (*planner.multipliers, OBJECTIVE_WEIGHT)]
    states = [str(ref) for ref in lagged if str(ref) not in promises]
    states += [f"{block.name}.mass(-1)" for block in model.households]
    promises += [f"{block.name}{PROMISES}(-1)" for block in model.households if block.carried]
    yield f"Predetermined at date 0: {', '.join(states) or 'nothing'}."
    yield f"Past promises, zero under time0 and steady under timeless: {', '.join(promises) or 'none'}."
    yield f"{OBJECTIVE_WEIGHT} is 1 from date 0 on." + (f" {_GRID_LEGEND}" if model.diffusions else "")
    yield from conditions
    for block in model.households:
        yield from _household_conditions(block, planner.adjoints[block.name])


def _household_conditions(block: Households, adjoint: Adjoint) -> Iterator[Item]:
    name = block.name
    worth = adjoint.terms[Weight("mass")]

    def by(unknown: str) -> Expr:
        slopes = ((weight, x) for (weight, ref), x in adjoint.slopes.items() if ref == Ref("field", unknown))
        return sympy.Add(*(atom("field", weight.name(name)) * slope for weight, slope in slopes))

    yield f"At each point of {name}. {_HOUSEHOLD_LEGEND}"
    yield from (f"  {Weight('equation', row).name(name)}: {x.label}" for row, x in enumerate(block.equations))
    value = atom("field", f"{name}.value")
    yield Equation(Label("the planner's value of mass"), value, worth + atom("field", f"{name}.later"))
    for each in block.carried:
        yield Equation(Label(f"the promise on {each}"), atom("field", f"{each}.mu"), by(each))
    for state in block.states:
        short = short_name(state.name)
        through = (atom("field", f"{each}.mu") * atom("field", f"{each}.by.{short}") for each in block.carried)
        gain = sympy.Add(by(state.name), *through, mass(name) * atom("field", f"{name}.later.by.{short}"))
        yield Equation(Label(f"the planner's condition for {short}, where it is free"), gain, sympy.S.Zero)
    for each in block.variables:
        yield Equation(Label(f"the planner's condition for {short_name(each)}"), by(each), sympy.S.Zero)


def _render(items: Iterable[Item], latex: bool) -> str:
    lines = []
    for item in items:
        if isinstance(item, str):
            lines.append(f"{latex_text(item)}\n" if latex else f"// {item}")
        elif written_size(item.left) + written_size(item.right) > LONGEST:
            lines.append(f"{'%' if latex else '//'} {item.label} is too long to write out.")
        elif latex:
            lines += [
                f"% {item.label}",
                rf"\begin{{equation}} {as_latex(item.left)} = {as_latex(item.right)} \end{{equation}}",
            ]
        else:
            lines += ["", f"// {item.label}", f"{as_text(item.left)} = {as_text(item.right)};", ""]
    return "\n".join(lines).replace("\n\n\n", "\n\n").strip()
