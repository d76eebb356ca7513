"""The model: what the checker builds, and every pass takes and returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from hagrid.errors import Notice, Place
from hagrid.model.algebra import Expr
from hagrid.runtime.records import Action, Command, Comparison, Fault, Label, Ref, Weight

Rewrite = Callable[[Expr], Expr]


@dataclass(frozen=True)
class Formula:
    label: Label
    values: tuple[Expr, ...]

    @property
    def value(self) -> Expr:
        return self.values[0]


@dataclass(frozen=True)
class Equation:
    """left = right. With a bound, `above_floor` >= 0 and `above_ceiling` <= 0 are its gaps."""

    label: Label
    left: Expr
    right: Expr
    above_floor: Expr | None = None
    above_ceiling: Expr | None = None

    @cached_property
    def residual(self) -> Expr:
        return self.left - self.right

    @property
    def parts(self) -> list[Expr]:
        """The residual, and the gap to each bound."""
        return [part for part in (self.residual, self.above_floor, self.above_ceiling) if part is not None]

    def rewritten(self, rewrite: Rewrite) -> Equation:
        parts = (self.left, self.right, self.above_floor, self.above_ceiling)
        return Equation(self.label, *(None if part is None else rewrite(part) for part in parts))


@dataclass(frozen=True)
class Field:
    """An unknown with a value at each node of a block's grid, and the equation that gives it."""

    block: str
    name: str
    equation: Equation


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
        utility, rate = rewrite(self.utility), rewrite(self.discount_rate)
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
class Policy:
    """What closes the model. For a planner, the planner pass derives its unknowns and equations."""

    label: Label
    equations: tuple[Equation, ...] = ()
    planner: Planner | None = None
    variables: tuple[str, ...] = ()
    fields: tuple[Field, ...] = ()
    truncation: Truncation | None = None

    @property
    def name(self) -> str:
        return self.label.text


@dataclass(frozen=True)
class Statistic:
    name: str
    kind: str
    subject: str
    arguments: Formula
    option: Formula | None


@dataclass(frozen=True)
class Target:
    """A line of calibrate, as the runtime's record of this name describes it."""

    parameter: str
    equation: Equation
    statistics: tuple[Statistic, ...]
    weight: Formula | None
    lower: Formula | None
    upper: Formula | None


@dataclass(frozen=True)
class Calibration:
    """`targets` and `followers` are keyed by the parameter or varexo that they fix, and
    `closed_forms` by the variable that they give. `targeted` are the targets of calibrate blocks."""

    policy: str
    targets: dict[str, Equation]
    followers: dict[str, Equation]
    closed_forms: dict[str, Equation]
    targeted: tuple[str, ...]
    lines: tuple[Target, ...]

    @property
    def unknowns(self) -> tuple[str, ...]:
        return (*self.targets, *self.followers)


@dataclass(frozen=True)
class Comovement:
    measure: str
    first: str
    second: str
    value: Formula


@dataclass(frozen=True)
class Setting:
    role: Literal["formula", "list", "initial", "distribution", "parameter"]
    name: str
    lag: int
    value: Formula


@dataclass(frozen=True)
class Experiment:
    label: Label
    kind: str
    policy: str
    method: str
    commitment: str
    options: dict[str, Formula]
    settings: tuple[Setting, ...] = ()
    command: Command | None = None
    # For strips: the discount factor, and the dividend's growth factor.
    claim: tuple[Formula, ...] = ()
    comparison: Comparison | None = None


@dataclass(frozen=True)
class Step:
    action: Action
    names: tuple[str, ...]
    value: Formula
    periods: tuple[int, ...] = ()


@dataclass(frozen=True)
class Script:
    steps: tuple[Step, ...]
    faults: tuple[Fault, ...]


@dataclass(frozen=True)
class Trend:
    """A trend's growth factor, or a variable's deflator. In logs it adds, and otherwise multiplies."""

    formula: Formula
    in_logs: bool


@dataclass(frozen=True)
class Model:
    """`variables` are the user's; passes add `auxiliaries` and `fields`. `step` is None in discrete time."""

    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    exogenous: tuple[str, ...]
    needed: dict[str, Place]
    definitions: dict[str, Formula]
    guesses: tuple[tuple[str, Formula], ...]
    step: Formula | None
    equations: tuple[Equation, ...]
    diffusions: tuple[Diffusion, ...]
    households: tuple[Households, ...]
    policies: tuple[Policy, ...]
    calibration: Calibration
    shocks: tuple[Comovement, ...]
    experiments: tuple[Experiment, ...]
    notices: tuple[Notice, ...]
    script: Script | None
    predetermined: tuple[str, ...]
    trends: dict[str, Trend]
    deflators: dict[str, Trend]
    ranges: tuple[Formula, ...] = ()
    auxiliaries: tuple[str, ...] = ()
    fields: tuple[Field, ...] = ()
    clouds: tuple[Cloud, ...] = ()

    @property
    def blocks(self) -> tuple[Diffusion | Households | Cloud, ...]:
        return (*self.diffusions, *self.households, *self.clouds)

    def rewritten(self, rewrite: Rewrite, equation: Callable[[Equation], Equation] | None = None) -> Model:
        """Apply `rewrite` to every expression in the variables.

        `equation`, if given, handles the aggregate equations of the model and its rules instead.
        """

        def plain(old: Equation) -> Equation:
            return old.rewritten(rewrite)

        def policy(old: Policy) -> Policy:
            planner = old.planner and replace(
                old.planner, objective=rewrite(old.planner.objective), limits=tuple(map(plain, old.planner.limits))
            )
            return replace(old, equations=tuple(map(equation or plain, old.equations)), planner=planner)

        def experiment(old: Experiment) -> Experiment:
            goal = {key: replace(x, values=(rewrite(x.value),)) for key, x in old.options.items() if key == "objective"}
            return replace(old, options=old.options | goal)

        targets = {name: plain(target) for name, target in self.calibration.targets.items()}
        lines = tuple(replace(line, equation=plain(line.equation)) for line in self.calibration.lines)
        return replace(
            self,
            equations=tuple(map(equation or plain, self.equations)),
            diffusions=tuple(block.rewritten(rewrite) for block in self.diffusions),
            households=tuple(block.rewritten(rewrite) for block in self.households),
            policies=tuple(map(policy, self.policies)),
            experiments=tuple(map(experiment, self.experiments)),
            calibration=replace(self.calibration, targets=targets, lines=lines),
            fields=tuple(replace(old, equation=plain(old.equation)) for old in self.fields),
        )
