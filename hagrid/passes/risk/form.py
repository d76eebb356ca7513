"""Write a model's expectations in closed form.

If log T is linear in next period's surprises, E T is T at the expected values times exp(V). V is
the term's entropy: the shocks' cumulant function, at the loadings of log T. Each such term gets
its factor exp(V), and the equations are then ordinary ones in which expectations pass through.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import sympy

from hagrid.errors import InputError, Notice
from hagrid.model.algebra import Atom, Expect, Expr, atom, refs, rewriter, shifter
from hagrid.model.functions import Logarithm, exp
from hagrid.model.notation import quoted
from hagrid.model.records import Equation, Formula, Model, Policy, Rewrite, RiskForm
from hagrid.passes.risk import roles
from hagrid.passes.risk.exposures import ENTROPY, Exposures, Setting
from hagrid.passes.risk.terms import (
    NoForm,
    Term,
    dates,
    exponent,
    is_linear,
    is_positive,
    lead,
    logarithm,
    split,
)
from hagrid.runtime.records import Label


def derive_risk_forms(model: Model) -> Model:
    used = {each.policy for each in model.experiments if each.method == "risk_adjusted"}
    policies = (replace(x, risk=_Derivation(model, x).form()) if x.name in used else x for x in model.policies)
    return replace(model, policies=tuple(policies))


class _Derivation:
    """Gathers the parts of a `RiskForm`, as it adjusts one equation after another."""

    def __init__(self, model: Model, policy: Policy) -> None:
        written, reported = _with_expectations(model, policy)
        self._written = written
        self._reported = reported
        self._claims = {x.label.text: x.claim for x in model.experiments if x.claim and x.policy == policy.name}
        self._arrivals = [line for line in model.shocks if line.measure == "poisson"]
        priced = [Equation(x.label, sympy.S.Zero, x.value + 1) for claim in self._claims.values() for x in claim]
        self._shocks = roles.centred_shocks(model, written)
        centred = roles.centred_names(written, self._shocks)
        self._forecasts = roles.forecast_names(written)
        self._whole = roles.lognormal_factors([*written, *reported, *priced])
        self._in_logs = roles.logged_names([*written, *reported], self._whole, centred)
        self._plain: dict[Expr, Label] = {}
        self._exposures = Exposures(self._shocks, centred, self._forecasts, roles.random_names(model))
        self._label = Label("")
        self._lift = rewriter(self._lifted)
        self._forecast_of: dict[Expr, Expr] = {}
        self._pending = deque[Equation]()

        self._variables = [*model.variables, *(each.left.ref.name for each in reported)]
        self._equations: list[Equation] = []
        self._payoffs: dict[Expr, tuple[Expr, Label]] = {}
        self._logged: dict[Expr, Label] = {}
        self._sizes: dict[Expr, Expr] = {}
        self._size_labels: dict[Expr, Label] = {}

    def form(self) -> RiskForm:
        self._equations += [self._adjusted(each, may_take_logs=True) for each in self._written]
        self._equations += [self._adjusted(each) for each in self._reported]
        claims = {name: [self._claim(formula) for formula in claim] for name, claim in self._claims.items()}
        while self._pending:
            self._equations.append(self._adjusted(self._pending.popleft()))
        noises = tuple(
            (noise, self._size(size, self._size_labels[size]), source)
            for (size, source), noise in self._exposures.noises.items()
        )
        arrivals = {x.first: self._size(shifter(1)(x.value.value), x.value.label) for x in self._arrivals}
        return RiskForm(
            variables=tuple(self._variables),
            equations=tuple(self._equations),
            payoffs=self._payoffs,
            sizes=self._sizes,
            arrivals=arrivals,
            noises=noises,
            claims=claims,
            logged=self._logged,
            notices=tuple(self._notices()),
        )

    def _notices(self) -> Iterator[Notice]:
        """A bracket and a variable in it cannot both be linear in the states, the one in logarithms."""
        for base, label in self._logged.items():
            for plain in sorted(roles.summands(base) & self._plain.keys(), key=lambda x: x.ref):
                message = (
                    f"In {self._plain[plain]}, the mean of {plain.ref} has no term for its variance, but in {label}, "
                    f"{quoted(base)} is taken as lognormal. For the two to agree, take EXPECT of that same factor."
                )
                yield Notice("not-lognormal", message)

    @contextmanager
    def _reading(self, label: Label) -> Iterator[None]:
        self._label = label
        try:
            yield
        except NoForm as fault:
            message = f"{label} has no log-expectation form, which method = risk_adjusted needs: {fault.reason}."
            raise InputError("no-log-form", message, fault.remedy, label.place) from None
        for size, _ in self._exposures.noises:
            self._size_labels.setdefault(size, label)

    def _new_variable(self, stem: str) -> Expr:
        self._variables.append(f"{stem}.{1 + sum(name.startswith(f'{stem}.') for name in self._variables)}")
        return atom("aggregate", self._variables[-1])

    def _size(self, value: Expr, label: Label) -> Expr:
        if value not in self._sizes:
            self._sizes[value] = self._new_variable("exposure")
            self._equations.append(Equation(label, self._sizes[value], value))
        return self._sizes[value]

    def _lifted(self, node: Expr, visit: Rewrite) -> Expr | None:
        if isinstance(node, Logarithm) and isinstance(node.args[0], Expect):
            return logarithm(visit(node.args[0]))
        return shifter(int(node.args[1]))(self._forecast(visit(node.args[0]))) if isinstance(node, Expect) else None

    def _forecast(self, value: Expr) -> Expr:
        """E value, in a new variable. That is a logarithm where it can be, since V^(1 - gamma) may be 1e-30."""
        if not lead(value):
            return value
        if value not in self._forecast_of:
            variable = self._new_variable("forecast")
            term, *others = split(value, self._whole)
            self._forecasts.add(variable.ref.name)
            if not others and lead(value) == 1 and all(map(is_positive, term.ahead)):
                ahead = sympy.Mul(*term.ahead)
                self._pending.append(Equation(self._label, exp(variable), ahead))
                self._forecast_of[value] = term.known * exp(variable)
            else:
                if not others and self._is_lognormal(term):
                    self._in_logs.add(variable.ref.name)
                self._pending.append(Equation(self._label, variable, value))
                self._forecast_of[value] = variable
        return self._forecast_of[value]

    def _is_lognormal(self, term: Term) -> bool:
        if is_linear(term):
            return isinstance(term.ahead[0], Atom) and term.ahead[0].ref.name in self._in_logs
        return bool(term.ahead)

    def _terms(self, side: Expr) -> list[Term]:
        """What looks further than a period ahead becomes next period's forecast of it."""
        terms = []
        for term in split(self._lift(side), self._whole):
            if lead(ahead := sympy.Mul(*term.ahead)) > 1:
                terms += split(term.known * shifter(1)(self._forecast(shifter(-1)(ahead))))
            else:
                terms.append(term)
        return terms

    def _adjusted(self, equation: Equation, may_take_logs: bool = False) -> Equation:
        with self._reading(equation.label):
            left, right = self._terms(equation.left), self._terms(equation.right)
            terms = [*left, *(Term(-x.known, x.ahead) for x in right)]
            risky = [term for term in terms if self._is_lognormal(term)]
            sides = [sympy.Add(*map(self._mean, side)) for side in (left, right)]
            if len(terms) == len(risky) == 1:
                raise NoForm(
                    "it sets the mean of one product to 0",
                    "Put a product on each side: M(+1)*R(+1) = M(+1)*Rf, and not M(+1)*(R(+1) - Rf) = 0.",
                )
            certain = [term for term in terms if not term.ahead]
            if len(terms) == 2 and len(risky) == len(certain) == 1:
                ratio = -self._mean(risky[0]) / certain[0].known
                signed = [x for x in sympy.Mul.make_args(ratio) if dates(x) and not is_positive(x)]
                # The same equation, but close to linear. A bracket might be negative at a rough guess.
                if not signed or (may_take_logs and not any(x.as_base_exp()[0].is_Add for x in signed)):
                    sides = [sympy.S.Zero, logarithm(ratio)]
            setting: Setting = "factors" if roles.product_factors(equation, self._whole) else "sum"
            return Equation(equation.label, *map(self._exposures.within[setting], sides))

    def _mean(self, term: Term) -> Expr:
        if not self._is_lognormal(term):
            for factor in term.ahead:
                if isinstance(factor, Logarithm):
                    exponent(factor.args[0])
                else:
                    self._plain.setdefault(factor, self._label)
            return term.value
        payoff = self._payoff(term)
        entropy = atom("aggregate", f"{ENTROPY}{len(self._payoffs) + 1}")
        return term.value * exp(self._payoffs.setdefault(payoff, (entropy, self._label))[0])

    def _payoff(self, term: Term) -> Expr:
        weights = exponent(sympy.Mul(*term.ahead))
        for base in (key.args[0] for key in weights if isinstance(key, Logarithm)):
            if roles.is_centred(base, self._shocks):
                remedy = "Put the shock in an exponent, or write the factor as 1 + the shock."
                raise NoForm(f"the factor {quoted(base)} has mean 0, and so no logarithm", remedy)
            self._logged.setdefault(base, self._label)
        return self._exposures.within["exponent"](shifter(-1)(sympy.Add(*(x * key for key, x in weights.items()))))

    def _claim(self, formula: Formula) -> tuple[Expr, Expr]:
        with self._reading(formula.label):
            terms = split(self._lift(formula.value))
            if not lead(formula.value):
                terms = [Term(self._lift(formula.value))]
            elif len(terms) > 1 and not any(map(self._is_lognormal, terms)):
                terms = [Term(sympy.S.One, (self._lift(formula.value),))]
            if len(terms) > 1 or lead(terms[0].value) > 1:
                raise NoForm("it must be one product that looks one period ahead")
            mean = self._new_variable("mean")
            self._equations.append(Equation(formula.label, mean, logarithm(terms[0].value)))
            return mean, self._payoff(terms[0])


def _with_expectations(model: Model, policy: Policy) -> tuple[list[Equation], list[Equation]]:
    """The equations, with each EXPECT back in its place, and one for each EXPECT that a target reads by its name."""
    count = len(model.equations) - len(model.auxiliaries)
    forecasts = dict(zip(model.auxiliaries, model.equations[count:]))

    def rule(node: Expr, visit: Rewrite) -> Expr | None:
        if isinstance(node, Atom) and node.ref.name in forecasts:
            return Expect(visit(forecasts[node.ref.name].right), node.ref.lag)
        return None

    restore = rewriter(rule)
    calibration = model.calibration
    written = [each.rewritten(restore) for each in (*model.equations[:count], *policy.equations)]
    reported = {
        ref.name: Equation(line.equation.label, atom("aggregate", ref.name), restore(atom("aggregate", ref.name)))
        for line in calibration.lines
        for ref in sorted(refs(line.equation.left, line.equation.right))
        if ref.name in forecasts
    }
    return written, list(reported.values())
