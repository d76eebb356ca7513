"""The language's functions, each with its derivative.

sympy's own Max, Abs, exp and log reason about signs whenever they are built, which is slow
and of no use here. `code` is the NumPy call that a function becomes.
"""

import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import sympy

from hagrid.model.algebra import Expr


class Primitive(sympy.Function):
    code: ClassVar[str]
    notation: ClassVar[str]


class Flat(Primitive):
    """Constant wherever it has a derivative."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero


class Positive(Flat):
    code = "positive({0})"
    notation = "({0} > 0)"


class Nonnegative(Flat):
    code = "nonnegative({0})"
    notation = "({0} >= 0)"


class Sign(Flat):
    code = "np.sign({0})"
    notation = "sign({0})"


class Spike(Flat):
    code = "spike({0}, at.smoothing)"
    notation = "spike({0})"


class Step(Primitive):
    code = "step({0}, at.smoothing)"
    notation = "({0} > 0)"

    def fdiff(self, argindex: int = 1) -> Expr:
        return Spike(self.args[0])


class Kinked(Primitive):
    @property
    def gap(self) -> Expr:
        """Zero at the kink."""
        return self.args[0] - sum(self.args[1:])


class Maximum(Kinked):
    code = "maximum({0}, {1}, at.smoothing)"
    notation = "max({0}, {1})"

    def fdiff(self, argindex: int = 1) -> Expr:
        return Step(self.gap if argindex == 1 else -self.gap)


class Minimum(Kinked):
    code = "minimum({0}, {1}, at.smoothing)"
    notation = "min({0}, {1})"

    def fdiff(self, argindex: int = 1) -> Expr:
        return Step(-self.gap if argindex == 1 else self.gap)


class Absolute(Kinked):
    code = "absolute({0}, at.smoothing)"
    notation = "abs({0})"

    def fdiff(self, argindex: int = 1) -> Expr:
        return 2 * Step(self.gap) - 1


class Exponential(Primitive):
    code = "np.exp({0})"
    notation = "exp({0})"

    def fdiff(self, argindex: int = 1) -> Expr:
        return self


class Logarithm(Primitive):
    code = "np.log({0})"
    notation = "log({0})"

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / self.args[0]


def exp(x: Expr) -> Expr:
    return sympy.exp(x.evalf()) if x.is_Number else Exponential(x)


def log(x: Expr) -> Expr:
    return sympy.log(x.evalf()) if x.is_Number else Logarithm(x)


class CubeRoot(Primitive):
    code = "np.cbrt({0})"
    notation = "cbrt({0})"

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (3 * self**2)


class Crra(Primitive):
    """Crra(x, g, n): the n-th derivative of crra(x, g) by g."""

    code = "crra({0}, {1}, {2})"
    notation = "crra{primes}({0}, {1})"

    def fdiff(self, argindex: int = 1) -> Expr:
        x, g, order = self.args
        return (-log(x)) ** order * x**-g if argindex == 1 else Crra(x, g, order + 1)


class Tail(Primitive):
    """Tail(cutoff, node, below, above, n): `runtime.primitives.tail`. Only the cutoff varies."""

    code = "tail({0}, {1}, {2}, {3}, {4})"
    notation = "tail{primes}({0})"

    def fdiff(self, argindex: int = 1) -> Expr:
        return Tail(*self.args[:-1], self.args[-1] + 1)


class Envelope(Primitive):
    """Envelope(h, x...): h, where the atoms x maximise it. So they do not move it to first order.

    `Gradients` leaves them out. They remain in its other slopes, which makes higher derivatives right too.
    """

    code = "({0})"
    notation = "maximised({0})"


class Builtin(NamedTuple):
    arities: tuple[int, ...]
    build: Callable[..., Expr]


def _normcdf(x: Expr, mean: Expr = 0, sd: Expr = 1) -> Expr:
    return sympy.erfc((mean - x) / (sd * math.sqrt(2))) / 2


def _normpdf(x: Expr, mean: Expr = 0, sd: Expr = 1) -> Expr:
    return exp(-(((x - mean) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))


_PLAIN = "sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc".split()
BUILTINS = {name: Builtin((1,), getattr(sympy, name)) for name in _PLAIN} | {
    "exp": Builtin((1,), exp),
    "log": Builtin((1,), log),
    "ln": Builtin((1,), log),
    "log10": Builtin((1,), lambda x: log(x) / math.log(10)),
    "cbrt": Builtin((1,), CubeRoot),
    "abs": Builtin((1,), Absolute),
    "sign": Builtin((1,), Sign),
    "max": Builtin((2,), Maximum),
    "min": Builtin((2,), Minimum),
    "normcdf": Builtin((1, 3), _normcdf),
    "normpdf": Builtin((1, 3), _normpdf),
    "crra": Builtin((2,), lambda x, g: Crra(x, g, 0)),
}
# Each takes the left side minus the right.
COMPARISONS: dict[str, Callable[[Expr], Expr]] = {
    ">": Positive,
    ">=": Nonnegative,
    "<": lambda gap: Positive(-gap),
    "<=": lambda gap: Nonnegative(-gap),
    "==": lambda gap: Nonnegative(gap) * Nonnegative(-gap),
    "!=": lambda gap: Positive(gap) + Positive(-gap),
}
