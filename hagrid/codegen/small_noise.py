"""Write a cloud of agents, with the second derivatives that its expansion needs."""

import sympy

from hagrid.codegen.definitions import Definitions, Row
from hagrid.errors import InputError
from hagrid.model.algebra import Atom, atom, refs, rewriter, split_totals
from hagrid.model.records import Cloud, Equation, Field, Formula, Model, Policy
from hagrid.runtime import records
from hagrid.runtime.records import Label


def write_clouds(model: Model, policy: Policy, write: Definitions) -> tuple[records.Cloud, ...]:
    if not model.clouds:
        return ()
    for equation in (*policy.equations, *(field.equation for field in policy.fields)):
        if far := sorted(ref for ref in refs(equation.residual) if abs(ref.lag) > 1):
            message = f"{equation.label} needs {far[0]}, since some constraint links a lead with a lag."
            raise InputError("bad-lag", message, "Give the lead or the lag a var of its own.", equation.label.place)
    return tuple(_cloud(block, model, policy, write) for block in model.clouds)


def _cloud(block: Cloud, model: Model, policy: Policy, write: Definitions) -> records.Cloud:
    name = block.name
    summands = {}
    for row, equation in enumerate((*model.equations, *policy.equations)):
        _, sums = split_totals(equation.residual)
        if name in sums:
            summands[row] = equation.label, sums[name]
    multipliers = [field for field in policy.fields if field.block == name]
    fields = [field for field in model.fields if field.block == name]
    fields += _needed(multipliers, [value for _, value in summands.values()])
    rows = [*((field.equation.label, field.equation.residual) for field in fields), *summands.values()]
    copies, rows = _with_dated_shocks(block, rows)

    # A multiplier with a lead is a co-state, and so one of the planner's recursive states.
    ahead = {ref.name for ref in refs(*(value for _, value in rows)) if ref.lag > 0}
    recursive = [(formula.label, formula.value) for formula in block.recursive]
    for field in multipliers:
        if policy.planner and field.name in ahead:
            priced = policy.planner.multipliers[field.name].label
            label = Label(f"the multiplier on {priced.text}", priced.place)
            recursive.append((label, atom("field", field.name) / block.costate_unit))
    size = len(copies) + len(fields)
    rows[size:size] = recursive

    def formulas(word: str, given: dict[str, Formula]) -> dict[str, records.Formula]:
        return {key: write.formula(f"{word} {key}", formula) for key, formula in given.items()}

    group = write.equations(f"{name} {policy.name}", rows)
    return records.Cloud(
        name=name,
        sizes=write.formula(f"{name} sizes", block.sizes),
        file=block.file,
        shocks=formulas("sd", block.shocks),
        normals=formulas("sd", block.normals),
        columns=block.columns,
        weight=write.formula(f"{name} weight", block.weight) if block.weight else None,
        initial=formulas("first", block.initial),
        guesses=formulas("guess", block.guesses),
        fields=(*copies, *(field.name for field in fields)),
        rows=tuple(summands),
        equations=group,
        hessian=write.hessian(f"{name} {policy.name}", [group]),
        recursive=write.equations(f"{name} recursive states", recursive),
    )


def _needed(multipliers: list[Field], summands: list[sympy.Expr]) -> list[Field]:
    """Leave out multipliers that no other equation reads, such as that on an exogenous process."""
    kept = list(multipliers)
    for field in multipliers:
        others = [each.equation.residual for each in kept if each is not field]
        if all(ref.name != field.name for ref in refs(*others, *summands)):
            kept.remove(field)
    return kept


def _with_dated_shocks(block: Cloud, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """A shock with a lead or a lag is copied to an unknown, whose equation comes first."""
    dated = sorted({x.name for x in refs(*(value for _, value in rows)) if x.lag and x.name in block.shocks})
    copied = rewriter(
        lambda x, _: (
            atom("field", f"{x.ref.name}.copy", x.ref.lag) if isinstance(x, Atom) and x.ref.name in dated else None
        )
    )
    copies = [Equation(block.shocks[x].label, atom("field", f"{x}.copy"), atom("field", x)) for x in dated]
    rows = [*((each.label, each.residual) for each in copies), *((label, copied(value)) for label, value in rows)]
    return [f"{name}.copy" for name in dated], rows
