"""Write a block in continuous time."""

from collections.abc import Iterator, Mapping, Sequence

from hagrid.codegen.definitions import Definitions, Totals
from hagrid.model.algebra import Expr, atom, mass
from hagrid.model.records import Diffusion, Field, Problem
from hagrid.runtime import records

Searches = Mapping[tuple[str, ...], tuple[Expr, ...]]


def write_diffusion(block: Diffusion, fields: Sequence[Field], totals: Totals, write: Definitions) -> records.Diffusion:
    searches = block.problem.searches if block.problem else {}
    own = [field for field in fields if field.block == block.name]
    return records.Diffusion(
        block.name,
        records.Grid(block.state, block.spacing, write.formula(f"{block.name} grid", block.grid)),
        {name: write.formula(name, formula) for name, formula in block.constants.items()},
        block.growth == 0,
        tuple(_sweep(group, searches, write) for group in _groups(own, searches, write)),
        totals,
        tuple(
            records.Process(
                x.name, x.kind, write.equations(x.name, [(x.arguments.label, v) for v in x.arguments.values])
            )
            for x in block.processes
        ),
        _problem(block.name, block.problem, write) if block.problem else None,
        write.means(block.name, _named(block), mass(block.name)),
    )


def _named(block: Diffusion) -> list[Expr]:
    """The state, and the fields that the file names."""
    problem = block.problem
    fields = (problem.value, *problem.controls, *problem.variables) if problem else ()
    return [atom("grid", f"{block.name}.{block.state}"), *(atom("field", name) for name in fields)]


def _problem(name: str, problem: Problem, write: Definitions) -> records.Problem:
    return records.Problem(
        problem.label,
        (problem.value, *problem.controls, *problem.variables),
        write.kernel(f"{name} domain", problem.domain),
        write.kernel(f"{name} hessian", problem.hessian),
    )


def _groups(fields: Sequence[Field], searches: Searches, write: Definitions) -> Iterator[Sequence[Field]]:
    """The shortest runs of fields whose equations have no slope by a later field."""
    position = {field.name: index for index, field in enumerate(fields)}
    first = last = 0
    for index, field in enumerate(fields):
        needed = [ref.name for ref in write.gradient(field.equation.residual) if ref.kind == "field"]
        needed += [name for names in searches if field.name in names for name in names]
        last = max([last, index, *(position[name] for name in needed)])
        if last == index:
            yield fields[first : last + 1]
            first = last + 1


def _sweep(group: Sequence[Field], searches: Searches, write: Definitions) -> records.Sweep:
    names = tuple(field.name for field in group)
    wish = group[0].name.replace(".node.", " ")
    rows = [(field.equation.label, field.equation.residual) for field in group]
    own = write.jacobian(f"{wish} own slopes", rows, write.gradient, lambda ref: ref.name in names)
    search = write.kernel(f"{wish} search", searches[names]) if names in searches else None
    return records.Sweep(names, write.equations(wish, rows, names), own, search)
