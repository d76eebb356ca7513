"""Discretise the problem of agents who optimise in continuous time.

Each step is a field with an equation, as the planner pass expects. In order, with s the drift:

    value              (V - (1 - rho dt) V(+1))/dt = max of u(x) + sum over moves of rate (V[move] - V)
    forward, backward  the two differences of V
    candidates         for each difference p, the controls with u_x + p s_x = 0, where no formula gives them
    rise, fall         max(s, 0) at the forward candidate and max(-s, 0) at the backward one; 0 off the grid
    controls           the best ones with s(x) = rise - fall, which covers those who stand still
    distribution       the forward equation of the same moves

Nodes are numbered by type, then by the state, then by the markov states. So a jump is an offset on
the grid, like a step in the state, and its transpose is the opposite offset.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import isqrt, prod

import sympy

from hagrid.errors import InputError
from hagrid.model.algebra import Expr, atom, refs, rewriter, shifter, substitute
from hagrid.model.functions import Envelope, Maximum, Nonnegative, Positive
from hagrid.model.inversion import plan
from hagrid.model.records import Diffusion, Equation, Field, Formula, Model, Process
from hagrid.passes.diffusions import as_constant, forward_equation, geometry
from hagrid.passes.hamiltonian import Hamiltonian
from hagrid.runtime.records import Label, short_name


def discretise_problems(model: Model) -> Model:
    for index in [index for index, agents in enumerate(model.diffusions) if agents.problem]:
        model = _discretised(model, index)
    return model


def _discretised(model: Model, index: int) -> Model:
    assert model.step is not None
    agents = model.diffusions[index]
    step = model.step.value
    constants: dict[str, Formula] = {}
    _check_objectives(agents, model, step)
    levels = {atom("grid", x.name): _level(x, constants, model) for x in agents.processes}
    model = model.rewritten(rewriter(lambda node, _: levels.get(node)))
    stride, jumps = _jumps(agents.processes, constants, model)
    scheme = _Scheme(model.diffusions[index], stride, jumps, step)
    model = model.rewritten(rewriter(lambda node, _: scheme.rise - scheme.fall if node == agents.drift else None))
    blocks = list(model.diffusions)
    blocks[index] = replace(blocks[index], constants=constants, problem=scheme.problem)
    return replace(model, diffusions=tuple(blocks), fields=(*model.fields, *scheme.fields))


def _check_objectives(agents: Diffusion, model: Model, step: Expr) -> None:
    """A planner who adds up values as agents add up utility weighs date t by t + 1 times too much."""
    assert agents.problem is not None
    value = atom("field", agents.problem.value)
    factor = 1 - agents.problem.discount_rate * step
    sums = refs(*(equation.left for equation in model.equations if value.ref in refs(equation.right)))
    for policy in model.policies:
        if policy.planner and policy.planner.discount.value == factor and sums & refs(policy.planner.objective):
            message = f"The objective of '{policy.name}' counts the value of '{agents.name}' anew at every date."
            remedy = "Put period utility in the objective, not the value: the planner does the discounting."
            raise InputError("bad-objective", message, remedy, policy.label.place)


def _size(process: Process) -> int:
    count = len(process.arguments.values)
    return count // 2 if process.kind == "types" else isqrt(count)


def _in_state(process: Process, state: int) -> Expr:
    """1 at the nodes of this state, and 0 at the others."""
    return atom("grid", f"{process.name}.is{state + 1}")


def _level(process: Process, constants: dict[str, Formula], model: Model) -> Expr:
    label = process.arguments.label
    arguments = process.arguments.values
    size = _size(process)
    if process.kind == "types" and {ref.name for ref in refs(*arguments[size:])} & set(model.calibration.unknowns):
        message = "In continuous time the weights of types cannot be calibrated."
        raise InputError("unsupported", message, "Calibrate their values instead.", label.place)
    level = sympy.Add(*(_in_state(process, state) * x for state, x in enumerate(arguments[:size])))
    return as_constant(process.name, level, label, constants, model)


def _jumps(processes: Sequence[Process], constants: dict[str, Formula], model: Model) -> tuple[int, dict[int, Expr]]:
    """The number of markov states, and the rate of jumping by each offset."""
    chains = [process for process in processes if process.kind == "chain"]
    jumps = {}
    for position, chain in enumerate(chains):
        size = _size(chain)
        stride = prod(map(_size, chains[position + 1 :]))
        by_distance = defaultdict(list)
        for index, rate in enumerate(chain.arguments.values[size:]):
            start, end = divmod(index, size)
            if start != end and rate != 0:
                by_distance[end - start].append(_in_state(chain, start) * rate)
        for distance, rates in by_distance.items():
            name = f"{chain.name}.{'up' if distance > 0 else 'down'}{abs(distance)}"
            jumps[distance * stride] = as_constant(name, sympy.Add(*rates), chain.arguments.label, constants, model)
    return prod(map(_size, chains)), jumps


class _Scheme:
    """`stride` is the offset of the next node of the state."""

    def __init__(self, agents: Diffusion, stride: int, jumps: dict[int, Expr], step: Expr) -> None:
        assert agents.problem is not None
        self._agents = agents
        self._hamiltonian = Hamiltonian(agents.problem, agents.drift, agents.state)
        self._above, self._below = geometry(agents, "per_above"), geometry(agents, "per_below")
        self._searches: dict[tuple[str, ...], tuple[Expr, ...]] = {}
        self.fields: list[Field] = []
        self.rise, self.fall = self._unknown("rise"), self._unknown("fall")
        problem = agents.problem
        hamiltonian = self._hamiltonian
        self._budget = hamiltonian.drift - self.rise + self.fall
        self._lone_control = plan([self._budget], hamiltonian.controls).explicit if len(problem.controls) == 1 else {}
        self._price = hamiltonian.implied_price if self._lone_control else self._unknown("price")
        moves = {stride: self.rise * self._above, -stride: self.fall * self._below} | jumps
        value = atom("field", problem.value)
        self._add_value(value, problem.discount_rate, moves, step)
        candidates = self._add_upwinding(value, stride)
        self._add_controls(*candidates)
        self.fields.append(forward_equation(agents, moves, step))
        domain = [substitute(x, controls) for controls in (*candidates, {}) for x in hamiltonian.domain]
        self.problem = replace(
            problem,
            domain=(*domain, self.rise, self.fall, hamiltonian.utility**2),
            hessian=hamiltonian.hessian(self._price),
            searches=self._searches,
        )

    def _unknown(self, word: str) -> Expr:
        return atom("field", f"{self._agents.name}.node.{word}")

    def _add(self, unknown: Expr, what: str, left: Expr, right: Expr = sympy.S.Zero) -> None:
        label = Label(f"{what} of {self._agents.name}", self._hamiltonian.place)
        self.fields.append(Field(self._agents.name, unknown.ref.name, Equation(label, left, right)))

    def _add_value(self, value: Expr, rate: Expr, moves: dict[int, Expr], step: Expr) -> None:
        """The budget's term is zero. It is there because aggregates move the value through it."""
        hamiltonian = self._hamiltonian
        gains = (speed * (shifter(0, offset)(value) - value) for offset, speed in moves.items())
        chosen = (*hamiltonian.controls, self.rise, self.fall, *([] if self._lone_control else [self._price]))
        best = Envelope(sympy.Add(hamiltonian.utility, self._price * self._budget, *gains), *chosen)
        self._add(value, "the value", (value - (1 - rate * step) * shifter(1)(value)) / step, best)

    def _add_upwinding(self, value: Expr, stride: int) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
        """Gives the two candidates. At an end of the grid both take the one difference that exists.

        Where the value is convex, both may drift their own way, and the higher Hamiltonian wins.
        """
        above = self._above
        below = self._below
        hamiltonian = self._hamiltonian
        ahead = above * (shifter(0, stride)(value) - value)
        behind = below * (value - shifter(0, -stride)(value))
        forward, backward = self._unknown("forward"), self._unknown("backward")
        self._add(forward, "the forward difference", forward, ahead + Nonnegative(-above) * behind)
        self._add(backward, "the backward difference", backward, behind + Nonnegative(-below) * ahead)
        rising = self._candidate(forward, "forward")
        falling = self._candidate(backward, "backward")
        up = substitute(hamiltonian.drift, rising)
        down = -substitute(hamiltonian.drift, falling)
        gain = substitute(hamiltonian.utility, rising) - substitute(hamiltonian.utility, falling)
        gain += forward * up + backward * down
        torn = Positive(up * above) * Positive(down * below)
        self._add(self.rise, "the rise", self.rise, Positive(above * (1 - torn * Positive(-gain))) * Maximum(up, 0))
        self._add(self.fall, "the fall", self.fall, Positive(below * (1 - torn * Nonnegative(gain))) * Maximum(down, 0))
        return rising, falling

    def _candidate(self, slope: Expr, side: str) -> dict[Expr, Expr]:
        """For each control, its best level at this slope of the value."""
        own = {x: atom("field", f"{x.ref.name}.{side}") for x in self._hamiltonian.controls}
        conditions, formulas = self._hamiltonian.best(slope, own)
        self._add_search(conditions, formulas, {}, f"the {side} first-order condition")
        return formulas

    def _add_controls(self, rising: dict[Expr, Expr], falling: dict[Expr, Expr]) -> None:
        """One control follows from the drift alone. Several follow from the slope that gives them that drift."""
        hamiltonian = self._hamiltonian
        formulas = self._lone_control
        if not formulas:
            conditions, formulas = hamiltonian.best(self._price, {x: x for x in hamiltonian.controls})
            conditions[self._price] = substitute(self._budget, formulas)
            sides = {self._price: (self._unknown("forward"), self._unknown("backward"))}
            sides |= {x: (rising[x], falling[x]) for x in rising}
            starts = {x: Nonnegative(-self.fall) * up + Positive(self.fall) * down for x, (up, down) in sides.items()}
            self._add_search(conditions, formulas, starts, "the first-order condition")
        for unknown, formula in (formulas | hamiltonian.variables).items():
            if formula != unknown:
                self._add(unknown, f"the variable {short_name(unknown.ref.name)}", unknown, formula)

    def _add_search(
        self, conditions: dict[Expr, Expr], formulas: dict[Expr, Expr], starts: dict[Expr, Expr], what: str
    ) -> None:
        """Fields for Newton's method. One with no start keeps its last value."""
        for unknown, condition in conditions.items():
            self._add(unknown, what, condition)
        if conditions:
            domain = (substitute(x, formulas) for x in self._hamiltonian.domain)
            self._searches[tuple(x.ref.name for x in conditions)] = (*(starts.get(x, x) for x in conditions), *domain)
