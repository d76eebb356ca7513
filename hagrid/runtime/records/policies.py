"""A policy's system, and what a planner or a method adds to it."""

from typing import NamedTuple

from hagrid.errors import Notice
from hagrid.runtime.records.agents import Cloud, Diffusion, Households
from hagrid.runtime.records.equations import Equations, Formula, Hessian, Kernel, Label, Ref


class System(NamedTuple):
    """Aggregate unknowns, their equations, and the agents behind them.

    `left_sides` has a row for each equation that the user wrote. Each of `kinks` changes sign
    where a bound, max, min or abs changes branch. Only with `clouds` has each of `equations` its `hessians`.
    """

    variables: tuple[str, ...]
    equations: tuple[Equations, ...]
    left_sides: Equations
    agents: tuple[Diffusion | Households, ...]
    kinks: tuple[Formula, ...]
    clouds: tuple[Cloud, ...] = ()
    hessians: tuple[Hessian, ...] = ()

    @property
    def labels(self) -> list[Label]:
        return [label for group in self.equations for label in group.labels]

    def groups(self) -> list[Equations]:
        """The aggregate equations, and all of the agents' own."""
        return [*self.equations, *(group for agents in self.agents for group in agents.groups())]


class Planner(NamedTuple):
    """What a Ramsey policy adds to its system.

    Row i of that system is the Lagrangian's derivative by `conjugates[i]`. `private` holds the
    equality constraints alone. `priced` gives one period's multipliers times the equality
    constraints, and times the limits. `hessian` holds the objective's second derivatives, and is
    given only if they are constant and every constraint is linear. `is_dynare` if ramsey_model made it.
    """

    instruments: tuple[str, ...]
    multipliers: tuple[str, ...]
    conjugates: tuple[str, ...]
    discount: Formula
    objective: Kernel
    hessian: tuple[tuple[tuple[Ref, Ref], ...], Kernel] | None
    priced: Kernel
    private: System
    is_dynare: bool


class HouseholdHessians(NamedTuple):
    """Each of `kinks` changes sign where a max, min or abs changes branch.

    `jump` is an equation that is not continuous in an agent's state, and `sums_jump` if a summand is not.
    """

    equations: Hessian
    limits: Hessian
    carried: Hessian
    summands: Hessian
    kinks: Equations
    jump: Label | None
    sums_jump: bool


class SecondOrder(NamedTuple):
    """`objectives` are by experiment, with "" for the planner's. Each of `bounds` is positive where it binds."""

    equations: Hessian
    households: dict[str, HouseholdHessians]
    objectives: dict[str, tuple[Equations, Hessian]]
    bounds: tuple[Formula, ...]


class RiskForm(NamedTuple):
    """A model for method = risk_adjusted. The last variables of `system` are `entropies`, then the noises.

    Entropy V is the parameter V.level, plus the parameter V.h times the deviation of each h in `exposures`.
    Each of `noises`, and each Poisson shock in `arrivals`, has the index of its exposure. `sizes` gives them all.

    `coefficients` holds a slope for each of `entries`, then a covariance for each of `covariances`. The rows
    of `entries` are the system's as far as the entropies, then each entropy's payoff, then each noise's
    source, then those in `claims`. That has the mean and the row of each strips experiment's log discount factor
    and log growth. `logged` is what is taken as lognormal.
    """

    system: System
    entropies: tuple[str, ...]
    exposures: tuple[str, ...]
    noises: tuple[tuple[str, int], ...]
    arrivals: tuple[tuple[str, int], ...]
    entries: tuple[tuple[int, Ref], ...]
    covariances: tuple[tuple[int, int], ...]
    coefficients: Equations
    logged: Equations
    sizes: Kernel
    claims: dict[str, tuple[tuple[str, int], ...]]
    notices: tuple[Notice, ...]


class Policy(NamedTuple):
    """`reads` names every value on which its steady state and its linear solution depend.

    `guesses` are those of its own initval.
    """

    name: str
    system: System
    planner: Planner | None
    second_order: SecondOrder | None = None
    risk: RiskForm | None = None
    reads: tuple[str, ...] = ()
    guesses: tuple[tuple[str, Formula], ...] = ()
