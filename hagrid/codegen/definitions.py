"""Collect a module's top-level definitions: kernels, and groups of equations."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from hagrid.codegen.kernels import Identifiers, print_kernel
from hagrid.codegen.literals import Code, print_literal, record_names
from hagrid.model.algebra import Expr, nodes, refs
from hagrid.model.derivatives import Gradients
from hagrid.model.functions import Flat, Kinked
from hagrid.model.records import Formula, Model
from hagrid.runtime import records
from hagrid.runtime.records import OBJECTIVE_WEIGHT, Label, Ref, short_name

Row = tuple[Label, Expr]
# For a block: the rows of the system that hold its sums, and the summands.
Totals = tuple[tuple[tuple[int, ...], records.Equations], ...]


class Definitions:
    """Each method gives the runtime's record, with the names of functions where the functions will be."""

    def __init__(self, model: Model) -> None:
        self.texts: list[str] = []
        self._identifiers = Identifiers([*record_names(), "Notice", "Place", "PROGRAM"])
        self._written: dict[Any, Any] = {}
        self._expressions: dict[Code, Sequence[Expr]] = {}
        calibrated = set(model.calibration.unknowns)
        processes = {process.name for block in model.households for process in block.processes}
        self.gradient = Gradients(
            lambda ref: (ref.kind in ("aggregate", "field") and ref.name != OBJECTIVE_WEIGHT) or ref.name in processes
        )
        self._steady_gradient = Gradients(
            lambda ref: ref.kind == "steady" or (ref.kind == "parameter" and ref.name in calibrated)
        )

    def _once(self, key: Any, wish: str, definition: Callable[[str], str]) -> Any:
        """Policies share the economy's equations, so what is asked for twice is written once."""
        if key not in self._written:
            self._written[key] = name = Code(self._identifiers.new(wish))
            self.texts.append(definition(name))
        return self._written[key]

    def rows_of(self, equations: Any) -> Sequence[Row]:
        """What a group of equations was written from."""
        return next((rows for rows, name in self._written.items() if name is equations), ())

    def kernel(self, wish: str, expressions: Sequence[Expr], comments: Sequence[str] = ()) -> Any:
        wish = wish if expressions else "nothing"
        name = self._once((wish, *expressions), wish, lambda name: print_kernel(name, expressions, comments))
        self._expressions[name] = expressions
        return name

    def formula(self, wish: str, formula: Formula) -> records.Formula:
        return records.Formula(formula.label, self.kernel(wish, formula.values))

    def jacobian(
        self, wish: str, rows: Sequence[Row], gradient: Gradients, wanted: Callable[[Ref], bool] = lambda _: True
    ) -> records.Jacobian:
        found = [
            (row, ref, slope)
            for row, (_, value) in enumerate(rows)
            for ref, slope in gradient(value).items()
            if wanted(ref)
        ]
        comments = [f"{rows[row][0]}, by {ref}" for row, ref, _ in found]
        kernel = self.kernel(wish, [slope for _, _, slope in found], comments)
        return records.Jacobian(tuple((row, ref) for row, ref, _ in found), kernel)

    def equations(self, wish: str, rows: Sequence[Row], own_fields: Sequence[str] = ()) -> Any:
        def definition(name: str) -> str:
            equations = records.Equations(
                tuple(label for label, _ in rows),
                self.kernel(f"{wish} residuals", [value for _, value in rows], [str(label) for label, _ in rows]),
                self.jacobian(f"{wish} slopes", rows, self.gradient, lambda ref: ref.name not in own_fields),
                self.jacobian(f"{wish} steady slopes", rows, self._steady_gradient),
                self._compared(rows),
            )
            return f"{name} = {print_literal(equations)}"

        name = self._once(tuple(rows), wish.upper() if rows else "NO_EQUATIONS", definition)
        self._expressions[name] = [value for _, value in rows]
        return name

    def means(self, block: str, atoms: Sequence[Expr], mass: Expr) -> Any:
        """The summands of a block's mass, and of each of these states and variables."""
        rows = [(Label(short_name(each.ref.name)), mass * each) for each in atoms]
        return self.equations(f"{block} means", [(Label(f"the mass of {block}"), mass), *rows])

    def names_read(self, *written: Any) -> tuple[str, ...]:
        """The parameters and aggregates that any kernel within these records reads."""
        read = refs(*(expression for name in _codes_in(written) for expression in self._expressions[name]))
        return tuple(sorted({ref.name for ref in read if ref.kind in ("parameter", "aggregate", "steady")}))

    def _compared(self, rows: Sequence[Row]) -> tuple[tuple[int, Ref], ...]:
        return tuple(
            (row, ref)
            for row, (_, value) in enumerate(rows)
            for ref in sorted(refs(*(node for node in nodes(value) if isinstance(node, Flat))))
            if self.gradient.varies(ref) or self._steady_gradient.varies(ref)
        )

    def hessian(self, wish: str, groups: Sequence[records.Equations]) -> records.Hessian:
        """Rows are numbered through all the groups."""
        found = {
            (row, first, second): value
            for row, (_, expression) in enumerate(row for group in groups for row in self.rows_of(group))
            for first, slope in self.gradient(expression).items()
            for second, value in self.gradient(slope).items()
            if first <= second
        }
        return records.Hessian(tuple(found), self.kernel(f"{wish} hessian", list(found.values())))

    def kinks(self, rows: Iterable[Row]) -> tuple[records.Formula, ...]:
        """For each max, min or abs of an aggregate, a formula that changes sign where it changes branch."""
        return tuple(
            records.Formula(label, self.kernel("kink", [node.gap]))
            for label, expression in rows
            for node in nodes(expression)
            if isinstance(node, Kinked) and any(ref.kind == "aggregate" for ref in refs(node))
        )


def _codes_in(record: Any) -> Iterator[Code]:
    if isinstance(record, Code):
        yield record
    elif isinstance(record, tuple | dict):
        for part in record.values() if isinstance(record, dict) else record:
            yield from _codes_in(part)
