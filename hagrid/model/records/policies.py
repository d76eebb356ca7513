"""What closes a model, and what the passes derive for it."""

from __future__ import annotations

from dataclasses import dataclass, field

from hagrid.errors import Notice
from hagrid.model.algebra import Expr
from hagrid.model.records.equations import Equation, Field, Formula
from hagrid.runtime.records import Label, Ref, Weight


@dataclass(frozen=True)
class Adjoint:
    """A planner's Lagrangian at one point of a block of households: each weight times its term.

    `slopes` has each term's derivatives, by weight and by what they are taken with respect to.
    """

    terms: dict[Weight, Expr]
    slopes: dict[tuple[Weight, Ref], Expr]


@dataclass(frozen=True)
class Planner:
    """A Ramsey problem. Each of `limits` means left >= right.

    The planner pass fills in `multipliers`, by name, with the constraint that each belongs to, and
    `adjoints`, by block of households.
    """

    instruments: tuple[str, ...]
    discount: Formula
    objective: Expr
    limits: tuple[Equation, ...]
    multipliers: dict[str, Equation] = field(default_factory=dict)
    is_dynare: bool = False
    adjoints: dict[str, Adjoint] = field(default_factory=dict)


@dataclass(frozen=True)
class Truncation:
    length: Formula
    has_weights: bool
    constrained_mass: Formula | None


@dataclass(frozen=True)
class RiskForm:
    """A policy's log-expectation form. `equations` has one for each of `variables`; entropies and noises are left open.

    `payoffs` has each log T, dated when it is revealed, with its entropy. `sizes` has the variable that equals
    each exposure's h or Poisson intensity, and `arrivals` that of each Poisson shock. Each of `noises` comes with
    its size and its source. `claims` has, for each strips experiment, the variable that equals the mean of log T
    and the payoff, of the discount factor and then of growth. `logged` is what is taken as lognormal, and where.
    """

    variables: tuple[str, ...]
    equations: tuple[Equation, ...]
    payoffs: dict[Expr, tuple[Expr, Label]]
    sizes: dict[Expr, Expr]
    arrivals: dict[str, Expr]
    noises: tuple[tuple[Expr, Expr, Expr], ...]
    claims: dict[str, list[tuple[Expr, Expr]]]
    logged: dict[Expr, Label]
    notices: tuple[Notice, ...]


@dataclass(frozen=True)
class Policy:
    """What closes the model. Passes derive a planner's unknowns and equations, and `risk` if an experiment needs it.

    `guesses` are those of its own initval, as formulas in parameters and varexo.
    """

    label: Label
    equations: tuple[Equation, ...] = ()
    planner: Planner | None = None
    variables: tuple[str, ...] = ()
    fields: tuple[Field, ...] = ()
    truncation: Truncation | None = None
    risk: RiskForm | None = None
    guesses: dict[str, Formula] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.label.text
