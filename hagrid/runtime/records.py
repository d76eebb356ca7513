"""The records in which a generated module describes a model to the solvers.

A kernel is a generated function. It reads named values from its one argument (see
`solve/windows.py`), and returns a tuple of arrays that broadcast to (dates, grid points).
Names that the compiler makes up contain a dot, so they cannot clash with the user's.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from hagrid.errors import Notice, Place

Kernel = Callable[[Any], tuple[Any, ...]]
Kind = Literal["parameter", "aggregate", "steady", "field", "grid", "time"]

# The planner's weight on each period's objective: 1, and 0 before date 0 under time0 commitment.
OBJECTIVE_WEIGHT = "planner.weight"
PLANNER_DISCOUNT = "planner.discount"
# 1 while a steady state is sought, when a [static] equation stands in for its [dynamic] partner.
SEEKING_REST = "option.static"
# How far the bound of an mcp tag is moved out of the way: 0 under lmmcp.
MCP_SLACK = "option.slack"
# Ends the name of the field in which a block keeps a planner's promises, after the block's own name.
PROMISES = ".promises.mu"
# What a welfare comparison multiplies consumption by.
CONSUMPTION_SCALE = "welfare.scale"
# What SMALL(x) multiplies x by: 1, but a small-noise expansion starts from 0.
NOISE_SCALE, SMALL_NOISE = "noise.scale", "small_noise"
SWITCHES = {NOISE_SCALE: 1.0, OBJECTIVE_WEIGHT: 1.0, PLANNER_DISCOUNT: 1.0, SEEKING_REST: 0.0, MCP_SLACK: 1e30}
# Ends the name of an expectation that EXPECT nests, which is also over the aggregate shocks.
NESTED = ".nested"
# Prefixes: of a MATLAB variable, and of the logarithm of a trend's level.
WORKSPACE, TREND = "matlab.", "trend."

Action = Literal[
    "set", "parameter", "stderr", "var", "corr", "level", "multiply", "clear_shocks", "endval", "histval", "history",
    "steady", "unchecked", "closed_forms", "resid", "setup", "zero_start", "fault",
]  # fmt: skip


def short_name(name: str) -> str:
    """What the file calls a name of an agents block: `a` for `households.a`."""
    return name.partition(".")[2]


class Ref(NamedTuple):
    """A named value, `lag` periods ahead and `offset` nodes up the grid.

    An aggregate has one value a date, a grid constant one a node, and a field one for each pair.
    """

    kind: Kind
    name: str
    lag: int = 0
    offset: int = 0

    def __str__(self) -> str:
        name = f"STEADY_STATE({self.name})" if self.kind == "steady" else self.name.replace(".node.", ".")
        return name + (f"({self.lag:+})" if self.lag else "") + (f"[{self.offset:+}]" if self.offset else "")


class Label(NamedTuple):
    """How messages refer to something in the file."""

    text: str
    place: Place | None = None

    def __str__(self) -> str:
        return f"{self.text} (line {self.place.line})" if self.place else self.text


class Formula(NamedTuple):
    label: Label
    kernel: Kernel


class Jacobian(NamedTuple):
    """The kernel's k-th value is the derivative of row `entries[k][0]` by `entries[k][1]`."""

    entries: tuple[tuple[int, Ref], ...]
    kernel: Kernel


class Equations(NamedTuple):
    """Expressions that are evaluated together.

    `slopes` holds their derivatives by aggregates and fields. `steady_slopes` holds those by
    what moves only while a steady state is sought: calibrated parameters, and STEADY_STATE(x).
    """

    labels: tuple[Label, ...]
    values: Kernel
    slopes: Jacobian
    steady_slopes: Jacobian


class Sweep(NamedTuple):
    """One field with an equation that links nearby nodes and dates, or some fields that are solved node by node.

    `own` holds the derivatives by these fields, which `equation.slopes` leaves out. The equations are linear
    in them, unless `search` gives a start for each, and then the values that must not be negative.
    """

    fields: tuple[str, ...]
    equation: Equations
    own: Jacobian
    search: Kernel | None


class Problem(NamedTuple):
    """Agents' choices in continuous time. `variables` are the fields that the user named, the value first.

    Choices are feasible where all of `domain` is finite and not negative. `hessian` is that of the
    Hamiltonian by the controls, row by row.
    """

    label: Label
    variables: tuple[str, ...]
    domain: Kernel
    hessian: Kernel


class Grid(NamedTuple):
    """`arguments` gives the ends, the number of nodes and the option of `spacing`, or the nodes."""

    state: str
    spacing: str
    arguments: Formula


class Diffusion(NamedTuple):
    """An agents block in continuous time. Its sweeps are the `problem`'s, its distribution, then any multipliers.

    Each item of `totals` is summed over the grid, and added to these rows of the system.
    """

    name: str
    grid: Grid
    constants: dict[str, Formula]
    conserves_mass: bool
    sweeps: tuple[Sweep, ...]
    totals: tuple[tuple[tuple[int, ...], Equations], ...]
    processes: tuple["Process", ...]
    problem: Problem | None

    def groups(self) -> list[Equations]:
        return [sweep.equation for sweep in self.sweeps] + [group for _, group in self.totals]


class Process(NamedTuple):
    """An exogenous individual state. `solve/agents/households/processes.py` says what each kind's arguments are."""

    name: str
    kind: str
    arguments: Equations


class Pointwise(NamedTuple):
    """Newton's method at every point, on the equations in `rows`, with all other variables substituted out.

    The kernel gives the residuals; then for each its slopes by the unknowns and by the expectations;
    then the values that must be positive.
    """

    unknowns: tuple[str, ...]
    rows: tuple[int, ...]
    kernel: Kernel


class Weight(NamedTuple):
    """What multiplies a term of a planner's Lagrangian, at each point of a block of households.

    Mass weights the summands, each times its sum's multiplier. The others are the multipliers on row
    `row` of `equations`, `carried`, `limits`, or the arguments of all the processes in turn.
    """

    role: Literal["mass", "equation", "carried", "limit", "argument"]
    row: int = 0

    def name(self, block: str) -> str:
        return f"{block}.node.mass" if self.role == "mass" else f"{block}.{self.role}.{self.row + 1}.mu"


class Adjoint(NamedTuple):
    """What a planner adds to a block of households.

    Row k of `coefficients` is the derivative, by `entries[k][1]`, of the term that `entries[k][0]`
    weights. Two more rows follow: the term that mass weights, and the planner's discount factor.
    `conditions` has the system's row for each aggregate that is both read here and chosen.
    """

    entries: tuple[tuple[Weight, Ref], ...]
    coefficients: Equations
    conditions: dict[str, int]


class Truncation(NamedTuple):
    """Households who share their last `length` exogenous states act as one.

    `weighted` are the system's rows whose sums are a planner's welfare. `multipliers` names the
    planner's multiplier on each row that has a sum.
    """

    length: Formula
    has_weights: bool
    constrained_mass: Formula | None
    weighted: tuple[int, ...]
    multipliers: dict[int, str]


class Loop(NamedTuple):
    """A kernel as machine code. `function(table, scalars, out, count)` fills `outputs` rows, for `count` points."""

    function: Callable[[Any, Any, Any, int], None]
    outputs: int


class Loops(NamedTuple):
    """A block of households under the numba back end. `fields` are the table's rows.

    `newton` is the kernel of `given` if there is an `inverse`, and else that of `joint`.
    """

    fields: tuple[Ref, ...]
    scalars: tuple[Ref, ...]
    inverse: Loop
    newton: Loop
    explicit: Loop
    carried: Loop
    positive: Loop


class Households(NamedTuple):
    """An agents block in discrete time. Its first equations choose its states, one each.

    Each of `expectations` is the mean, next period, of that row of `carried`, which is like a power
    with that row of `curvatures` as its exponent. `limits` has each state's floor and ceiling.

    Given the states chosen, `given` finds some variables and `explicit` then gives them all. `joint`
    finds the states as well. `inverse`, where it exists, gives the old state and the variables at
    which a state is chosen. `budget` is a state and an equation, for marginal propensities.

    `totals` are as for a diffusion, but not yet weighted by mass. `sum_names` holds X for each row
    of the system that reads X = SUM(...).
    """

    name: str
    processes: tuple[Process, ...]
    grids: tuple[Grid, ...]
    variables: tuple[str, ...]
    expectations: tuple[str, ...]
    equations: Equations
    left_sides: Kernel
    limits: Equations
    has_limit: tuple[bool, ...]
    carried: Equations
    curvatures: Kernel
    positive: Kernel
    explicit: Kernel
    given: Pointwise
    joint: Pointwise
    inverse: Kernel | None
    budget: tuple[int, int] | None
    totals: tuple[tuple[tuple[int, ...], Equations], ...]
    sum_names: dict[int, str]
    adjoint: Adjoint | None
    truncation: Truncation | None = None
    loops: Loops | None = None

    def groups(self) -> list[Equations]:
        of_processes = [process.arguments for process in self.processes]
        summed = [*(group for _, group in self.totals), *([self.adjoint.coefficients] if self.adjoint else [])]
        return [self.equations, self.limits, self.carried, *of_processes, *summed]


class Hessian(NamedTuple):
    """The kernel's k-th value is the derivative of row `entries[k][0]` by two refs. Each pair is listed once."""

    entries: tuple[tuple[int, Ref, Ref], ...]
    kernel: Kernel


class Cloud(NamedTuple):
    """An agents block with continuous shocks and no grid. `sizes` gives the numbers of agents and of points.

    `shocks`, drawn each period, and `normals`, drawn once, hold standard deviations. `columns` has the
    heading in `file` of each other draw. From the draws come `weight`, the states' `initial` values,
    and `guesses` of the other unknowns. `equations` has a row for each of `fields`, then the states that
    stay put at zero noise, which `recursive` has alone, then a summand for each of the system's `rows`.
    """

    name: str
    sizes: Formula
    file: str
    shocks: dict[str, Formula]
    normals: dict[str, Formula]
    columns: dict[str, str]
    weight: Formula | None
    initial: dict[str, Formula]
    guesses: dict[str, Formula]
    fields: tuple[str, ...]
    rows: tuple[int, ...]
    equations: Equations
    hessian: Hessian
    recursive: Equations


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
    `parameters` are those that the block or its grid reads.
    """

    equations: Hessian
    limits: Hessian
    carried: Hessian
    summands: Hessian
    kinks: Equations
    jump: Label | None
    sums_jump: bool
    parameters: tuple[str, ...] = ()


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
    name: str
    system: System
    planner: Planner | None
    second_order: SecondOrder | None = None
    risk: RiskForm | None = None


class Statistic(NamedTuple):
    """A figure of a distribution or of the dynamics, which a target reads as the parameter `name`.

    `subject` is an agents block, or one of its names. `option` is a top share, or a filter's smoothing.
    """

    name: str
    label: Label
    kind: str
    subject: str
    arguments: Equations
    option: Formula | None


class Target(NamedTuple):
    """A line of calibrate. `sides` gives its left and right. It has no `weight` if it must hold exactly.

    `parameter` is "" on an extra line. Those outside `Calibration.unknowns` are left to `solve/fitting`.
    """

    parameter: str
    sides: Formula
    statistics: tuple[Statistic, ...]
    weight: Formula | None
    lower: Formula | None
    upper: Formula | None


class Calibration(NamedTuple):
    """Steady-state conditions. Each target fixes the parameter or varexo at its index in `unknowns`.

    `followers` are the unknowns that are only formulas in the others. `closed_forms` has a row
    for each of `known`. `targeted` are the unknowns of the calibrate blocks.
    """

    policy: str
    unknowns: tuple[str, ...]
    followers: tuple[str, ...]
    targets: Equations
    known: tuple[str, ...]
    closed_forms: Equations
    targeted: tuple[str, ...]
    lines: tuple[Target, ...]


class Comovement(NamedTuple):
    """One line of a shocks block. `measure` is stderr, var, corr or poisson."""

    measure: str
    first: str
    second: str
    value: Formula


class Setting(NamedTuple):
    """One line of a path block."""

    role: Literal["formula", "list", "initial", "distribution", "parameter"]
    name: str
    lag: int
    value: Formula


class Step(NamedTuple):
    """One thing that a script does. `solve/script/runner.py` says what each action means."""

    action: Action
    names: tuple[str, ...]
    value: Formula
    periods: tuple[int, ...]


class Fault(NamedTuple):
    """An error that stops a script after `position` steps."""

    position: int
    code: str
    message: str
    remedy: str
    place: Place | None


class Script(NamedTuple):
    steps: tuple[Step, ...]
    faults: tuple[Fault, ...]


class Command(NamedTuple):
    """An experiment's place in a script: after `position` steps. `results` names an irf's result for each shock.

    Only stoch_simul has an `order`, which `order_is_default` if the file does not give it.
    """

    position: int
    results: tuple[tuple[str, str], ...] = ()
    order: int = 0
    loglinear: bool = False
    foresight: bool = False
    lmmcp: bool = False
    order_is_default: bool = False
    pruning: bool = False


class Comparison(NamedTuple):
    """A welfare block: `path` against another path, or if there is none, the experiment's policy against another.

    `agents` is "" for a representative agent. The experiment's options hold the preferences and each of `groups`.
    """

    path: str
    against: str
    agents: str
    consumption: tuple[str, ...]
    by: tuple[str, ...]
    groups: tuple[str, ...]


class Experiment(NamedTuple):
    label: Label
    kind: str
    policy: str
    method: str
    commitment: str
    options: dict[str, Formula]
    settings: tuple[Setting, ...]
    command: Command | None
    comparison: Comparison | None = None

    @property
    def name(self) -> str:
        return self.label.text


class Typeset(NamedTuple):
    """A line of the report's equations: a formula with its label, or text alone."""

    section: str
    text: str
    mathml: str


class Program(NamedTuple):
    """A compiled model.

    `definitions` gives parameters and the steady values of varexo, each after those that it
    uses. `needed` says where each parameter that must have a value is declared. `guesses` are
    evaluated in order. No kernel reads more than `reach` periods away. `ranges` gives
    the distance between each pair of constant bounds.

    In a file with Dynare's commands, `script` sets the values and the shocks instead, and `guesses`
    is steady_state_model alone.
    """

    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    exogenous: tuple[str, ...]
    needed: dict[str, Place]
    definitions: dict[str, Formula]
    guesses: tuple[tuple[str, Formula], ...]
    step: Formula | None
    reach: int
    ranges: tuple[Formula, ...]
    calibration: Calibration
    policies: dict[str, Policy]
    shocks: tuple[Comovement, ...]
    experiments: tuple[Experiment, ...]
    notices: tuple[Notice, ...]
    trends: tuple[str, ...]
    script: Script | None
    # The columns of each data file that the model names. They are read at every load, and never cached.
    tables: dict[str, dict[str, tuple[float, ...]]] = {}
    typeset: tuple[Typeset, ...] = ()
