"""The kinds of agents block."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from hagrid.runtime.records.equations import Equations, Formula, Hessian, Jacobian, Kernel, Label, Ref


class Grid(NamedTuple):
    """`arguments` gives the ends, the number of nodes and the option of `spacing`, or the nodes."""

    state: str
    spacing: str
    arguments: Formula


class Process(NamedTuple):
    """An exogenous individual state. `agents/households/processes.py` says what each kind's arguments are."""

    name: str
    kind: str
    arguments: Equations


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


class Diffusion(NamedTuple):
    """An agents block in continuous time. Its sweeps are the `problem`'s, its distribution, then any multipliers.

    Each item of `totals` is summed over the grid, and added to these rows of the system. `reads` names the
    parameters and aggregates that the block or its grid depends on. `means` are summands as in `totals`: the mass, and
    then each state and variable, labelled with its name.
    """

    name: str
    grid: Grid
    constants: dict[str, Formula]
    conserves_mass: bool
    sweeps: tuple[Sweep, ...]
    totals: tuple[tuple[tuple[int, ...], Equations], ...]
    processes: tuple[Process, ...]
    problem: Problem | None
    means: Equations
    reads: tuple[str, ...] = ()

    def groups(self) -> list[Equations]:
        return [sweep.equation for sweep in self.sweeps] + [group for _, group in self.totals]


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

    `newton` is the kernel of `given` if there is an `inverse`, and else that of `joint`. Machine code is kept in
    `folder`.
    """

    fields: tuple[Ref, ...]
    scalars: tuple[Ref, ...]
    folder: Path | None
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
    of the system that reads X = SUM(...). `reads` and `means` are as for a diffusion.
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
    means: Equations
    sum_names: dict[int, str]
    adjoint: Adjoint | None
    truncation: Truncation | None = None
    loops: Loops | None = None
    reads: tuple[str, ...] = ()

    def groups(self) -> list[Equations]:
        of_processes = [process.arguments for process in self.processes]
        summed = [*(group for _, group in self.totals), *([self.adjoint.coefficients] if self.adjoint else [])]
        return [self.equations, self.limits, self.carried, *of_processes, *summed]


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
