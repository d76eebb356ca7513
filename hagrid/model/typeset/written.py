"""Typeset formulas as the file writes them: in its order, with its locals, and before any discretisation."""

from hagrid.errors import InputError
from hagrid.model.readers.numbers import lag_of
from hagrid.model.typeset import mathml
from hagrid.model.typeset.mathml import Piece
from hagrid.syntax import tree


class Written:
    """`indices` has the subscripts of each declared name: "t" for an aggregate, "it" for an agent's, and so on."""

    def __init__(self, body: tree.Body) -> None:
        self._indices: dict[str, str] = {}
        self._locals: dict[str, tree.Node] = {}
        self._small = False
        self._declare(body, "t")

    def _declare(self, body: tree.Body, indices: str) -> None:
        for node in body:
            match node:
                case tree.Declaration():
                    self._indices[node.name.text] = "" if node.keyword == "parameters" else indices
                case tree.Local():
                    self._locals[node.name.text] = node.value
                case tree.Statement(names=(name,), value=tree.Node()) if indices == "it":
                    self._indices[name.text] = "i" if node.keyword in ("diffusion", "permanent") else "it"
                case tree.Statement():
                    self._declare(node.body, "it" if node.keyword == "agents" else indices)

    def _indices_of(self, name: str) -> str:
        """A local has the subscripts of what it is made from."""
        if name not in self._indices and name in self._locals:
            self._indices[name] = ""
            self._indices[name] = "".join(sorted(self._letters(self._locals[name])))
        return self._indices.get(name, "")

    def _letters(self, node: tree.Node) -> set[str]:
        match node:
            case tree.Name():
                return set(self._indices_of(node.text))
            case tree.Chain():
                return set().union(*map(self._letters, node.operands))
            case tree.Call() if not self._is_declared(node.name) and node.name.text.lower() in ("sum", "steady_state"):
                return {"t"} if node.name.text.lower() == "sum" else set()
            case tree.Call():
                return set().union(*map(self._letters, (node.name, *node.arguments)))
        return set()

    def _is_declared(self, name: tree.Name) -> bool:
        return name.text in self._indices or name.text in self._locals

    def equation(self, node: tree.Equation) -> Piece:
        if node.right is None and isinstance(node.left, tree.Comparison):
            return self._relation(node.left)
        piece = mathml.related([self(node.left), self(node.right) if node.right else mathml.number(0)], "=")
        if isinstance(node.bound, tree.Comparison):
            gap = '<mspace width="0.7em"></mspace>'
            return Piece(f"{piece.markup}{gap}\n{mathml.sign('⟂')}{gap}{self._relation(node.bound).whole}")
        return piece

    def option(self, node: tree.Option) -> Piece:
        name = Piece(f"<mtext>{node.name.text}</mtext>")
        return Piece(name.markup + mathml.sign("=") + self(node.value).markup) if node.value else name

    def _relation(self, node: tree.Comparison) -> Piece:
        return mathml.related([self(operand) for operand in node.operands], node.operators)

    def __call__(self, node: tree.Node) -> Piece:
        match node:
            case tree.Number():
                return mathml.number(node.value)
            case tree.Name():
                return self._name(node.text, 0)
            case tree.Comparison():
                return mathml.indicator(self._relation(node))
            case tree.Chain(operators=("^",), operands=(base, exponent)):
                piece = self(base)
                was_small = self._small
                self._small = True
                raised = mathml.power(piece, self(exponent))
                self._small = was_small
                return raised
            case tree.Chain() if node.operators[0] in "+-":
                # The parser writes -x as 0 - x.
                first = node.operands[0]
                terms = [*zip(("+", *node.operators), map(self, node.operands))]
                starts_with_zero = isinstance(first, tree.Number) and first.value == 0
                return mathml.summed(terms[1:] if starts_with_zero else terms)
            case tree.Chain():
                return self._product(node)
            case tree.Call():
                return self._call(node)
            case tree.List():
                return mathml.fenced(mathml.listed(map(self, node.items)), "[]")
        return mathml.word(node.text if isinstance(node, tree.Text) else "…")

    def _name(self, name: str, lag: int) -> Piece:
        return mathml.symbol(name, [mathml.index(letter, lag * (letter == "t")) for letter in self._indices_of(name)])

    def _product(self, node: tree.Chain) -> Piece:
        """Each run of factors stands over the divisors that follow it. A leading minus stands before them all."""
        first = node.operands[0]
        is_negative = False
        match first:
            case tree.Chain(operands=(tree.Number(value=0), inner), operators=("-",)):
                first = inner
                is_negative = True
        runs: list[tuple[list[Piece], list[Piece]]] = [([self(first)], [])]
        for operator, operand in zip(node.operators, node.operands[1:]):
            if operator == "*" and runs[-1][1]:
                runs.append(([], []))
            runs[-1][operator == "/"].append(self(operand))
        piece = mathml.product(
            [
                mathml.fraction(mathml.product(above), mathml.product(below), self._small)
                if below
                else mathml.product(above)
                for above, below in runs
            ]
        )
        return mathml.summed([("-", piece)]) if is_negative else piece

    def _call(self, call: tree.Call) -> Piece:
        word = call.name.text.lower()
        if self._is_declared(call.name) and (lag := _lag(call)) is not None:
            return self._name(call.name.text, lag)
        arguments = [self(argument) for argument in call.arguments]
        match word, call.arguments:
            case "expect", _:
                return mathml.expectation(arguments[0])
            case "expectation", (date, _):
                return mathml.expectation(arguments[1], _lag(tree.Call(call.place, call.name, (date,), (), None)) or 0)
            case "steady_state", (tree.Name(text=name),):
                return mathml.barred(mathml.symbol(name))
            case "steady_state", _:
                return mathml.barred(arguments[0])
            case "sum", (_, *conditions):
                below = [mathml.word(call.over.text)] if call.over else []
                below += [self._relation(each) for each in conditions if isinstance(each, tree.Comparison)]
                integrand = mathml.product([arguments[0], Piece('<mi mathvariant="normal">d</mi><mi>i</mi>')])
                return mathml.operated("∫", below, integrand)._replace(rank=mathml.PRODUCT)
            case "dot", _:
                d = '<mi mathvariant="normal">d</mi>'
                inner = mathml.at_least(mathml.ATOM, arguments[0])
                slope = mathml.fraction(mathml.product([Piece(d), inner]), Piece(f"{d}<mi>t</mi>"))
                rates = [("-", mathml.product([self(x.value), arguments[0]])) for x in call.options if x.value]
                return mathml.summed([("+", slope), *rates]) if rates else slope
        return mathml.applied(word, [*arguments, *map(self.option, call.options)])


def _lag(call: tree.Call) -> int | None:
    try:
        return lag_of(call)
    except InputError:
        return None
