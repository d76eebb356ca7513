"""Find where the size of a surprise depends on the state.

An exposure is a product h g, with h known at t - 1 and g not. Its surprise is h (g - E g), and a
linearisation keeps only the steady value of h there. So a noise is added to the product, to stand
for the rest: (h - steady h) (g - E g). It has mean zero, and so moves nothing but the entropy.
"""

from collections.abc import Collection
from functools import partial
from typing import Literal

import sympy

from hagrid.model.algebra import Atom, Expr, atom, refs, rewriter, shifter
from hagrid.model.functions import Exponential, Logarithm, exp, log
from hagrid.model.notation import quoted
from hagrid.model.records import Rewrite
from hagrid.passes.risk.roles import is_centred
from hagrid.passes.risk.terms import NoForm, dates, lead

ENTROPY = "entropy."
# Where a product stands. In an exponent any may be an exposure; in a sum, one with a holding; and
# among factors, whose logarithms add, only one with a surprise.
Setting = Literal["exponent", "sum", "factors"]


class Exposures:
    """`noises` has the noise of each (h, g), with h dated a period on, when it is chosen."""

    def __init__(
        self, shocks: Collection[str], centred: Collection[str], forecasts: Collection[str], random: Collection[str]
    ) -> None:
        self._shocks = shocks
        self._centred = centred
        self._forecasts = forecasts
        self._random = random
        self.noises: dict[tuple[Expr, Expr], Expr] = {}
        settings: tuple[Setting, ...] = ("exponent", "sum", "factors")
        self.within = {setting: rewriter(partial(self._rule, setting)) for setting in settings}

    def _rule(self, setting: Setting, node: Expr, _: Rewrite) -> Expr | None:
        if 0 not in dates(node) or isinstance(node, Atom):
            return node
        if node.is_Mul:
            return self._product(node.args, setting)
        if node.is_Add:
            return sympy.Add(*map(self.within["sum" if setting == "factors" else setting], node.args))
        if isinstance(node, Exponential):
            return exp(self.within["exponent"](node.args[0]))
        if node.is_Pow and dates(node.exp):
            return exp(self.within["exponent"](node.exp * log(node.base)))
        if node.is_Pow and self._is_shock(node.base):
            raise NoForm(f"{quoted(node)} is not linear in the shock", "Shocks enter linearly, or in an exponent.")
        return node.func(
            *map(self.within["factors" if node.is_Pow or isinstance(node, Logarithm) else "sum"], node.args)
        )

    def _product(self, factors: tuple[Expr, ...], setting: Setting) -> Expr:
        visit = self.within[setting]
        past = [x for x in factors if dates(x) and max(dates(x)) < 0]
        now = [x for x in factors if 0 in dates(x) and not lead(x) and not _has_entropy(x)]
        if len(now) > 1 and (shock := next(filter(self._is_shock, now), None)) is not None:
            other = next(x for x in now if x is not shock)
            raise NoForm(
                f"{quoted(shock)} multiplies {quoted(other)}, which is not known before it",
                "Date a volatility one period before its shock, as in sigma(-1)*e.",
            )
        surprising = any(map(self._is_surprise, now))
        if setting == "sum" and len(now) > 1 and not surprising:
            for bracket in filter(_is_portfolio, now):
                others = [x for x in factors if x is not bracket]
                return sympy.Add(*(visit(sympy.Mul(term, *others)) for term in bracket.args))
        holding = setting == "sum" and any(map(_is_holding, past))
        if not (past and now and (surprising or holding or setting == "exponent")):
            return sympy.Mul(*map(visit, factors))
        size = sympy.Mul(*past)
        source = sympy.Mul(*map(visit, now))
        noise = self.noises.setdefault((shifter(1)(size), source), atom("aggregate", f"noise.{len(self.noises) + 1}"))
        return sympy.Mul(size * source + noise, *(visit(x) for x in factors if x not in past and x not in now))

    def _is_shock(self, factor: Expr) -> bool:
        return (
            not lead(factor)
            and is_centred(factor, self._shocks)
            and any(ref.name in self._shocks and ref.lag == 0 for ref in refs(factor))
        )

    def _is_surprise(self, factor: Expr) -> bool:
        """Whether it rests at 0, or is a bracket with such a term, a shock or last period's forecast."""
        if not factor.is_Add:
            return is_centred(factor, self._centred)
        is_error = any(ref.lag < 0 and ref.name in self._forecasts for ref in refs(factor))
        return is_error or any(is_centred(x, self._centred) or is_centred(x, self._random) for x in factor.args)


def _has_entropy(factor: Expr) -> bool:
    return any(ref.name.startswith(ENTROPY) for ref in refs(factor))


def _is_holding(factor: Expr) -> bool:
    """A lagged variable, or a bracket of them, to the first power."""
    return bool(dates(factor)) and max(dates(factor)) < 0 and (isinstance(factor, Atom) or factor.is_Add)


def _is_portfolio(factor: Expr) -> bool:
    return bool(factor.is_Add) and all(any(map(_is_holding, sympy.Mul.make_args(term))) for term in factor.args)
