"""Formulas outside the model block, which Dynare leaves to MATLAB. They may use its variables, and vectors."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import sympy

from hagrid.dynare.reading.nodes import Matlab
from hagrid.errors import InputError
from hagrid.model.algebra import Expr, atom
from hagrid.model.functions import BUILTINS, COMPARISONS
from hagrid.model.readers.expressions import Context, Translator
from hagrid.model.readers.numbers import arithmetic, checked, exact
from hagrid.runtime.records import WORKSPACE
from hagrid.syntax import tree
from hagrid.syntax.macro_values import RANGE_SLACK

# For all the vectors of a file together. Past it, they count as code that cannot be followed.
_MOST_ITEMS = 30_000
_CONSTANTS = {"pi": math.pi, "eps": sys.float_info.epsilon, "true": 1.0, "false": 0.0}
# Files use these as placeholders, so they stop only a command that needs the value.
_NOT_FINITE = ("NaN", "nan", "Inf", "inf")
_FOLDS = {"sum": sympy.Add, "prod": sympy.Mul, "mean": lambda *x: sympy.Add(*x) / len(x)}


class Vector(NamedTuple):
    items: tuple[Expr, ...]
    is_column: bool = False


class Unfollowed(Exception):
    """A value rests on MATLAB code, on this line, that hagrid cannot work out."""

    def __init__(self, line: int) -> None:
        self.line = line


class Workspace:
    """`names` holds each MATLAB variable's value, or the line on which it got one that is not known.

    `opaque` is the last line that may have defined any name, as `load` does.
    """

    def __init__(self, translate: Translator) -> None:
        self.names: dict[str, Vector | int] = {}
        self.opaque = 0
        self._translate = translate
        self._items = 0

    def store(self, name: str, vector: Vector) -> dict[str, Expr]:
        """Gives the items that depend on parameters, by the names under which the script must keep them."""
        keys = [f"{WORKSPACE}{name}.{index}" for index in range(len(vector.items))]
        items = tuple(x if x.is_Number else atom("parameter", key) for key, x in zip(keys, vector.items))
        self.names[name] = vector._replace(items=items)
        return {key: x for key, x in zip(keys, vector.items) if not x.is_Number}

    def scalar(self, node: tree.Node, in_matlab: bool = False) -> Expr:
        items = self.vector(node, in_matlab).items
        if len(items) != 1:
            raise InputError("bad-number", "One number is needed here, not a vector.", "Pick an item.", node.place)
        return items[0]

    def vector(self, node: tree.Node, in_matlab: bool = False) -> Vector:
        """On a MATLAB line its own variables come first, and in Dynare's statements the declared names."""
        match node:
            case tree.Name():
                return self._name(node, in_matlab)
            case Matlab() | tree.Output():
                return self._give_up(node)
            case tree.Call(options=(), over=None):
                return self._call(node, [self.vector(each, in_matlab) for each in node.arguments], in_matlab)
            case tree.Comparison(operands=sides, operators=(operator,)):
                operands = [self.vector(side, in_matlab) for side in sides]
                return self._by_item(lambda a, b: COMPARISONS[operator](a - b), operands, node)
            case tree.Chain() if not isinstance(node, tree.Comparison):
                return self._chain(node, [self.vector(each, in_matlab) for each in node.operands])
        return Vector((self._translate(node, Context("static")),))

    def _name(self, name: tree.Name, in_matlab: bool) -> Vector:
        symbol = self._translate.scope.owners(name.text).get("")
        role = symbol.role if symbol else ""
        if role in ("parameters", "var", "varexo") and not in_matlab:
            return Vector((atom("parameter" if role == "parameters" else "aggregate", name.text),))
        value = self.names.get(name.text)
        if isinstance(value, Vector):
            return value
        if value is None and name.text in _CONSTANTS:
            return Vector((exact(_CONSTANTS[name.text]),))
        if value or in_matlab or self.opaque or name.text in _NOT_FINITE:
            raise Unfollowed(value or self.opaque or name.place.line)
        return Vector((self._translate(name, Context("static")),))

    def _chain(self, node: tree.Chain, operands: list[Vector]) -> Vector:
        if node.operators[:1] == (":",) and len(operands) <= 3:
            first, *step, last = self._constants(operands, node)
            stride = step[0] if step else 1.0
            count = (last - first) / stride + 1 + RANGE_SLACK if stride else 0
            return Vector(tuple(exact(first + index * stride) for index in range(self._spend(count, node))))
        if node.operators[0] in ",;":
            is_column = node.operators[0] == ";"
            if len(set(node.operators)) > 1 or any(len(x.items) > 1 and x.is_column != is_column for x in operands):
                return operands[0] if len(operands) == 1 else self._give_up(node)
            self._spend(sum(len(x.items) for x in operands), node)
            return Vector(tuple(item for x in operands for item in x.items), is_column)
        if ":" in node.operators or any(a == "/" and len(b.items) > 1 for a, b in zip(node.operators, operands[1:])):
            return self._give_up(node)
        operators = tuple(operator.lstrip(".") for operator in node.operators)
        return self._by_item(lambda *items: arithmetic(list(items), operators), operands, node)

    def _call(self, call: tree.Call, arguments: list[Vector], in_matlab: bool) -> Vector:
        word = call.name.text
        if word in self.names and (in_matlab or not self._translate.scope.owners(word)):
            vector = self._name(call.name, True)
            places = self.indices(arguments, len(vector.items), call)
            return vector._replace(items=tuple(vector.items[index] for index in places))
        builtin = BUILTINS.get(word if in_matlab else word.lower())
        if self._translate.scope.owners(word) and not in_matlab:
            return Vector((self._translate(call, Context("static")),))
        if builtin and len(arguments) in builtin.arities:
            return self._by_item(builtin.build, arguments, call)
        match word, arguments:
            case "transpose", [vector]:
                return vector._replace(is_column=not vector.is_column)
            case "ones" | "zeros", _:
                shape = arguments * 2 if len(arguments) == 1 else arguments
                rows, columns, *more = self._constants(shape, call)
                if min(rows, columns) == 1 and not more:
                    item = exact(1.0 if word == "ones" else 0.0)
                    return Vector((item,) * self._spend(rows * columns, call), rows > 1)
            case "linspace", [Vector((first,)), Vector((last,)), count]:
                size = self._spend(self._constants([count], call)[0], call)
                return Vector(tuple(last - (last - first) * k / max(size - 1, 1) for k in reversed(range(size))))
            case "cumsum" | "cumprod", [vector]:
                self._spend(len(vector.items) * len(set().union(*(x.free_symbols for x in vector.items)) or [0]), call)
                fold = _FOLDS[word.removeprefix("cum")]
                return vector._replace(items=tuple(accumulate(vector.items, lambda *x: checked(fold(*x), call.place))))
            case "length" | "numel", [vector]:
                return Vector((exact(float(len(vector.items))),))
            case _, [vector] if word in _FOLDS:
                self._spend(len(vector.items), call)
                return Vector((checked(_FOLDS[word](*vector.items), call.place),))
        return self._give_up(call)

    def indices(self, arguments: list[Vector], length: int, node: tree.Node) -> list[int]:
        """The positions, from 0, that `v(arguments)` picks."""
        picked = self._constants((Vector((item,)) for item in arguments[0].items), node)
        self._spend(len(picked), node)
        if len(arguments) > 1 or not all(index.is_integer() and 1 <= index <= length for index in picked):
            raise Unfollowed(node.place.line)
        return [int(index) - 1 for index in picked]

    def _by_item(self, function: Callable[..., Expr], operands: Sequence[Vector], node: tree.Node) -> Vector:
        shapes = {(len(x.items), x.is_column) for x in operands if len(x.items) > 1}
        if len(shapes) > 1:
            return self._give_up(node)
        size, is_column = next(iter(shapes), (1, False))
        if shapes:
            self._spend(size * len(operands), node)
        rows = zip(*(x.items * (size // len(x.items)) for x in operands))
        return Vector(tuple(checked(function(*row), node.place) for row in rows), is_column)

    def _constants(self, operands: Iterable[Vector], node: tree.Node) -> list[float]:
        """Sizes and positions must be known now, so they cannot depend on parameters."""
        operands = list(operands)
        if not all(len(x.items) == 1 and x.items[0].is_Number for x in operands):
            raise Unfollowed(node.place.line)
        return [float(x.items[0]) for x in operands]

    def _spend(self, count: float, node: tree.Node) -> int:
        if not 1 <= count <= _MOST_ITEMS - self._items:
            raise Unfollowed(node.place.line)
        self._items += int(count)
        return int(count)

    def _give_up(self, node: tree.Node) -> Vector:
        raise Unfollowed(node.place.line)
