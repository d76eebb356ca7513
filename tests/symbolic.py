"""Compare what the compiler derives with formulas written by hand, by evaluating both.

A formula is written as `hagrid show` prints it: `h.c(+1)` is a lead, and `h.V[-1]` the value one node down the grid.
"""

import re

import numpy as np
import pytest

from hagrid.compiler import derive
from hagrid.errors import InputError, Source
from hagrid.model import algebra, functions
from hagrid.model.checker import check
from hagrid.model.notation import as_text
from hagrid.runtime.primitives import tail
from hagrid.syntax.parser import parse

DRAWS, NODES = 200, 5


def sum_over_nodes(x):
    return np.sum(x, axis=-1, keepdims=True)


BY_NAME = {"exp": np.exp, "log": np.log, "max": np.maximum, "min": np.minimum, "sum_over_nodes": sum_over_nodes}
BY_TYPE = {
    functions.Exponential: np.exp,
    functions.Logarithm: np.log,
    functions.Maximum: np.maximum,
    functions.Minimum: np.minimum,
    functions.Positive: lambda x: np.heaviside(x, 0),
    functions.Nonnegative: lambda x: np.heaviside(x, 1),
    functions.Envelope: lambda maximum, *_: maximum,
    functions.Tail: tail,
}
NAME = re.compile(r"(STEADY_STATE\(\w+\)|\b[A-Za-z][\w.]*(?:\([+-]\d+\))?)(?:\[([+-]\d+)\])?")


def checked(text):
    """The model before any pass."""
    source = Source("model.hamod", text)
    return check(parse(source), source)


def derived(text, name="model.hamod"):
    """The model after every pass."""
    return derive(Source(name, text))


def refusal(text):
    with pytest.raises(InputError) as caught:
        derived(text)
    return caught.value


def expression(formula):
    """In the series x, y, z and e, and the parameters a and b."""
    return checked(f"parameters a b; var left; varexo x y z e; model; left = {formula}; end;").equations[0].right


def _look_up(values, name, offset):
    return np.roll(values[name], -offset, axis=-1) if offset else values[name]


def evaluate(node, values):
    """`values` has a number for each name at each date, or an array whose last axis is the grid."""
    if isinstance(node, algebra.Atom):
        return _look_up(values, str(node.ref._replace(offset=0)), node.ref.offset)
    if node.is_Number:
        return float(node)
    if isinstance(node, algebra.Total):
        assert node.args[1] == 0
        return sum_over_nodes(evaluate(node.args[0], values))
    parts = [evaluate(part, values) for part in node.args]
    if node.is_Add:
        return sum(parts)
    if node.is_Mul:
        return np.prod(np.broadcast_arrays(*parts), axis=0)
    if node.is_Pow:
        return parts[0] ** parts[1]
    return BY_TYPE[type(node)](*parts)


def assert_formula(node, formula):
    """The two agree at random positive values of every name."""
    generator = np.random.default_rng(0)
    values = {}
    for ref in sorted(algebra.refs(node)):
        columns = NODES if ref.kind in ("field", "grid") else 1
        values[str(ref._replace(offset=0))] = generator.uniform(0.2, 2, (DRAWS, columns))

    def as_python(name):
        if name[0] in BY_NAME:
            return name[0]
        assert name[1] in values, f"{as_text(node)} lacks {name[1]}"
        return f"look_up(values, {name[1]!r}, {name[2] or 0})"

    code = NAME.sub(as_python, formula).replace("^", "**")
    wanted = eval(code, BY_NAME | {"look_up": _look_up, "values": values})
    assert np.allclose(evaluate(node, values), wanted, rtol=1e-10, atol=1e-12), f"{as_text(node)} is not {formula}"


def assert_equations(equations, *written):
    """Each has the residual, left minus right, of the one written in its place."""
    assert len(equations) == len(written), [as_text(each.residual) for each in equations]
    for equation, text in zip(equations, written):
        left, right = text.split(" = ")
        assert_formula(equation.residual, f"{left} - ({right})")
