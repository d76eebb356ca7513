"""Evaluate formulas of the macro language, within a budget.

A value is a bool, a float, a str, a tuple, or a list, which Dynare calls an array.
"""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

from hagrid.errors import InputError, counted, suggestion
from hagrid.syntax.macro_formulas import Term, macro_error

# A step is a line written, an operation, or an item of an array that is made or searched.
_MOST_STEPS = 500_000
_CHARACTERS_IN_A_STEP = 16
# In strides. Far above rounding and far below a stride, so that 0:0.1:0.3 reaches its end though 0.3/0.1 < 3.
RANGE_SLACK = 1e-10
_NUMERIC: dict[str, Callable[..., Any]] = {
    name: getattr(math, name) for name in "exp log log10 sin cos tan asin acos atan sqrt cbrt erf erfc".split()
} | {
    **{name: getattr(math, name) for name in "floor ceil trunc gamma lgamma".split()},
    "ln": math.log,
    "abs": abs,
    "min": min,
    "max": max,
    "mod": math.fmod,
    "sign": lambda x: (x > 0) - (x < 0),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normpdf": lambda x, mean=0, sd=1: math.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi)),
    "normcdf": lambda x, mean=0, sd=1: math.erfc((mean - x) / (sd * math.sqrt(2))) / 2,
}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow}
_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_TYPES = {"boolean": bool, "real": float, "string": str, "tuple": tuple, "array": list}


class Macros:
    """The macro variables and functions defined so far. `read` are the names that have been asked for."""

    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.functions: dict[str, tuple[tuple[str, ...], Term]] = {}
        self.read: set[str] = set()
        self._steps = 0.0

    def spend(self, steps: float = 1, characters: int = 0) -> None:
        self._steps += steps + characters / _CHARACTERS_IN_A_STEP
        if not self._steps <= _MOST_STEPS:
            message = f"The macros take more than {_MOST_STEPS:,} steps to expand."
            raise InputError("too-large", message, "Shorten the loops; an agents block needs none for its grid.")

    def defines(self, name: str) -> bool:
        self.read.add(name)
        return name in self.variables or name in self.functions

    def text(self, value: Any) -> str:
        self.spend()
        if isinstance(value, list | tuple):
            return ("[{}]" if isinstance(value, list) else "({})").format(", ".join(map(self.text, value)))
        text = f"{value:.15g}" if isinstance(value, float) else value if isinstance(value, str) else str(value).lower()
        self.spend(0, len(text))
        return text

    def holds(self, condition: Term) -> bool:
        value = self(condition)
        if not isinstance(value, bool | float):
            raise macro_error(f"A condition must be a number, true or false, not {_described(value)}.")
        return bool(value)

    def bindings(self, names: tuple[str, ...], items: Term, condition: Term | None) -> Iterator[None]:
        """Give the names each item in turn."""
        values = self(items)
        if not isinstance(values, list):
            raise macro_error(f"A loop runs over an array, not {_described(values)}.", "Write 1:3, or [1, 2, 3].")
        for value in values:
            self.spend(len(names))
            if len(names) > 1 and not (isinstance(value, tuple) and len(value) == len(names)):
                raise macro_error(f"Each item of this loop must be a tuple of {len(names)}.")
            self.variables.update(zip(names, value if len(names) > 1 else (value,)))
            if condition is None or self.holds(condition):
                yield

    def __call__(self, term: Term) -> Any:
        self.spend()
        match term:
            case Term("value", (value,)):
                return value
            case Term("name", (name,)):
                if name not in self.variables:
                    remedy = suggestion(name, self.variables, f"Add '@#define {name} = ...', or pass -D {name}=VALUE.")
                    raise macro_error(f"The macro variable '{name}' is not defined.", remedy)
                self.read.add(name)
                return self.variables[name]
            case Term("array" | "tuple" as kind, items):
                return _TYPES[kind](map(self, items))
            case Term("each", (item, names, items, condition)):
                return [self(item) for _ in self.bindings(names, items, condition)]
            case Term("&&" | "||" as kind, sides):
                return (all if kind == "&&" else any)(map(self.holds, sides))
            case Term("unary", ("!", operand)):
                return not self.holds(operand)
            case Term("unary", (sign, operand)):
                return self._apply(sign, [0.0, self(operand)])
            case Term("call", ("defined", Term("name", (name,)))):
                return self.defines(name)
            case Term("call", (name, *arguments)) if name in self.functions:
                return self._call(name, list(map(self, arguments)))
            case Term("call", (name, *arguments)):
                return self._apply(name, list(map(self, arguments)))
        return self._apply(term.kind, list(map(self, term.parts)))

    def _call(self, name: str, arguments: list[Any]) -> Any:
        names, body = self.functions[name]
        if len(names) != len(arguments):
            raise macro_error(f"The macro function '{name}' takes {counted(len(names), 'argument')}.")
        outer = self.variables
        self.spend(0, len(outer))
        self.variables = outer | dict(zip(names, arguments))
        try:
            return self(body)
        finally:
            self.variables = outer

    def _apply(self, name: str, operands: list[Any]) -> Any:
        try:
            result = self._operator(name, operands) if name in ("in", "index") or not name[0].isalpha() else None
            result = self._function(name, operands) if result is None else result
        except (ArithmeticError, ValueError, TypeError):
            result = None
        if result is None:
            given = " and ".join(map(_described, operands[:3])) or "nothing"
            raise macro_error(f"The macro operation '{name}' has no value for {given}.")
        return result

    def _operator(self, name: str, operands: list[Any]) -> Any:
        match name, *operands:
            case _, float(a), float(b) if name in _ARITHMETIC:
                return _ARITHMETIC[name](a, b)
            case (_, float(), float()) | (_, str(), str()) if name in _ORDER:
                self.spend(0, len(str(operands[0])))
                return _ORDER[name](*operands)
            case "==" | "!=", a, b:
                return self._same(a, b) == (name == "==")
            case ":", float(first), *step, float(last):
                stride: float = operands[1] if step else 1.0
                count = max(0, math.floor((last - first) / stride + RANGE_SLACK) + 1)
                self.spend(count)
                return [first + index * stride for index in range(count)]
            case "+", str(a), str(b):
                self.spend(0, len(a) + len(b))
                return a + b
            case "+", list(a), list(b):
                self.spend(len(a) + len(b))
                return a + b
            case "in", item, list(items) | tuple(items):
                return any(self._same(item, other) for other in items)
            case "-" | "&", list(a), list(b):
                return (
                    [item for item in a if self._operator("in", [item, b]) == (name == "&")] if b else a * (name == "-")
                )
            case "|", list(a), list(b):
                return self._operator("+", [a, self._operator("-", [b, a])])
            case "*", list(a), list(b):
                return [self._joined(x, y) for x in a for y in b]
            case "^", list(a), float(power) if power >= 1 and power.is_integer():
                self.spend(power)
                product = a
                for _ in range(int(power) - 1):
                    product = self._operator("*", [product, a])
                return product
            case "index", list() | tuple() | str() as items, index:
                return self._indexed(items, index)
        return None

    def _function(self, name: str, operands: list[Any]) -> Any:
        match name, *operands:
            case "length" | "isempty", list() | tuple() | str() as items:
                return float(len(items)) if name == "length" else not items
            case "sum", list(items):
                self.spend(len(items))
                return math.fsum(items)
            case "string", value:
                return self.text(value)
            case "real", value:
                return float(value)
            case "bool", value:
                return {"true": True, "false": False}.get(value) if isinstance(value, str) else bool(float(value))
            case "array" | "tuple", value:
                self.spend(len(items := value if isinstance(value, list | tuple) else [value]))
                return _TYPES[name](items)
            case _, value if name.startswith("is") and name[2:] in _TYPES:
                return isinstance(value, _TYPES[name[2:]])
        return float(_NUMERIC[name](*operands)) if name in _NUMERIC and {*map(type, operands)} == {float} else None

    def _same(self, a: Any, b: Any) -> bool:
        self.spend(1, len(a) if isinstance(a, str) else 0)
        if type(a) is not type(b):
            return False
        return len(a) == len(b) and all(map(self._same, a, b)) if isinstance(a, list | tuple) else bool(a == b)

    def _joined(self, *items: Any) -> tuple[Any, ...]:
        parts = [item if isinstance(item, tuple) else (item,) for item in items]
        self.spend(sum(map(len, parts)))
        return sum(parts, ())

    def _indexed(self, items: Any, index: Any) -> Any:
        if isinstance(index, list):
            self.spend(len(index))
            picked = [self._indexed(items, each) for each in index]
            return "".join(picked) if isinstance(items, str) else picked
        if not (isinstance(index, float) and index.is_integer() and 1 <= index <= len(items)):
            raise macro_error(f"An index must be a whole number from 1 to {len(items)}, not {_described(index)}.")
        return items[int(index) - 1]


def _described(value: Any) -> str:
    if isinstance(value, float | bool):
        return f"{value:g}" if isinstance(value, float) else str(value).lower()
    return "a string" if isinstance(value, str) else "a tuple" if isinstance(value, tuple) else "an array"
