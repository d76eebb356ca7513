"""The three kinds of agents block."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from hagrid.model.algebra import Expr, Rewrite
from hagrid.model.records.equations import Equation, Formula
from hagrid.runtime.records import Label


@dataclass(frozen=True)
class Process:
    name: str
    kind: str
    arguments: Formula

    def rewritten(self, rewrite: Rewrite) -> Process:
        return replace(self, arguments=Formula(self.arguments.label, tuple(map(rewrite, self.arguments.values))))


@dataclass(frozen=True)
class State:
    name: str
    spacing: str
    grid: Formula
    floor: Expr | None = None
    ceiling: Expr | None = None


@dataclass(frozen=True)
class Problem:
    """What agents in continuous time maximise. `equations` give the drift and `variables`; `limits` are gaps >= 0.

    Discretisation fills in the rest, which `runtime.records.Problem` and `Sweep` explain.
    """

    label: Label
    value: str
    utility: Expr
    discount_rate: Expr
    controls: tuple[str, ...]
    variables: tuple[str, ...]
    equations: tuple[Equation, ...]
    limits: tuple[Equation, ...]
    domain: tuple[Expr, ...] = ()
    hessian: tuple[Expr, ...] = ()
    searches: dict[tuple[str, ...], tuple[Expr, ...]] = field(default_factory=dict)

    def rewritten(self, rewrite: Rewrite) -> Problem:
        equations = tuple(equation.rewritten(rewrite) for equation in self.equations)
        limits = tuple(limit.rewritten(rewrite) for limit in self.limits)
        utility = rewrite(self.utility)
        rate = rewrite(self.discount_rate)
        return replace(self, utility=utility, discount_rate=rate, equations=equations, limits=limits)


@dataclass(frozen=True)
class Diffusion:
    """A block in continuous time. Its drift is given, or chosen in `problem`.

    Discretisation fills in `constants`: arrays over the grid.
    """

    label: Label
    state: str
    spacing: str
    grid: Formula
    drift: Expr
    volatility: Expr
    growth: Expr
    constants: dict[str, Formula] = field(default_factory=dict)
    processes: tuple[Process, ...] = ()
    problem: Problem | None = None

    @property
    def name(self) -> str:
        return self.label.text

    @property
    def expressions(self) -> list[Expr]:
        parts = [self.drift, self.volatility, self.growth, *(x for y in self.processes for x in y.arguments.values)]
        if problem := self.problem:
            parts += [problem.utility, problem.discount_rate, *(each.residual for each in problem.equations)]
        return parts

    def rewritten(self, rewrite: Rewrite) -> Diffusion:
        drift, volatility, growth = map(rewrite, (self.drift, self.volatility, self.growth))
        processes = tuple(process.rewritten(rewrite) for process in self.processes)
        problem = self.problem and self.problem.rewritten(rewrite)
        return replace(self, drift=drift, volatility=volatility, growth=growth, processes=processes, problem=problem)


@dataclass(frozen=True)
class Households:
    """A block in discrete time. Its names are all prefixed with its own.

    A pass replaces each expectation by a name, and keeps what it is the mean of in `carried`.
    """

    label: Label
    processes: tuple[Process, ...]
    states: tuple[State, ...]
    variables: tuple[str, ...]
    equations: tuple[Equation, ...]
    carried: dict[str, Expr] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.label.text

    @property
    def expressions(self) -> list[Expr]:
        parts: list[Expr | None] = [x for each in self.equations for x in each.parts]
        parts += [x for state in self.states for x in (state.floor, state.ceiling)]
        parts += [x for process in self.processes for x in process.arguments.values]
        return [*(part for part in parts if part is not None), *self.carried.values()]

    def rewritten(self, rewrite: Rewrite) -> Households:
        return replace(
            self,
            processes=tuple(process.rewritten(rewrite) for process in self.processes),
            equations=tuple(equation.rewritten(rewrite) for equation in self.equations),
            carried={name: rewrite(value) for name, value in self.carried.items()},
        )


@dataclass(frozen=True)
class Cloud:
    """A block with continuous shocks and no grid; `runtime.records.Cloud` explains its parts.

    A pass moves its equations to the model's fields.
    """

    label: Label
    sizes: Formula
    file: str
    shocks: dict[str, Formula]
    normals: dict[str, Formula]
    columns: dict[str, str]
    weight: Formula | None
    initial: dict[str, Formula]
    guesses: dict[str, Formula]
    recursive: tuple[Formula, ...]
    costate_unit: Expr
    equations: tuple[Equation, ...]

    @property
    def name(self) -> str:
        return self.label.text

    @property
    def unknowns(self) -> list[str]:
        return [*self.initial, *self.guesses]

    @property
    def expressions(self) -> list[Expr]:
        return [equation.residual for equation in self.equations]
