"""Find a steady state: calibrated from guesses, or from another steady state."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from hagrid.errors import InputError, SolveError, listing
from hagrid.numerics.roots import NoRoot, Root, find_root
from hagrid.runtime.points import Point, Values, number
from hagrid.runtime.records import SEEKING_STEADY_STATE, Program
from hagrid.solve.economy import Economy, SteadyState
from hagrid.solve.steady.curvature import is_maximum
from hagrid.solve.steady.diagnosis import explained
from hagrid.solve.steady.equations import Conditions, StaticEquations
from hagrid.solve.steady.ramsey.direct import DirectSearch

# A planner's conditions also hold at minima and saddles, so a few roots are tried for a maximum.
_ROOTS_TRIED = 4


def calibrate(
    economy: Economy,
    values: Values,
    overrides: Mapping[str, np.float64],
    given: Values | None = None,
    thorough: bool = True,
    near: SteadyState | None = None,
) -> SteadyState:
    """The steady state together with the calibrated parameters. Setting one drops its target.

    `given` holds the guesses that a script has made. `near` is a steady state at other parameters, which
    is tried as a start before any guess, and in place of them unless `thorough`.
    """
    calibration = economy.program.calibration
    rows = [row for row, name in enumerate(calibration.unknowns) if name not in overrides]
    targets = Conditions(calibration.targets, rows, [calibration.unknowns[row] for row in rows])
    guesses = (given or {}) | apply_closed_forms(economy.program, values | (given or {}), overrides)
    guessed = {*guesses, *(name for name in economy.program.definitions if name not in calibration.followers)}
    guessed |= {name for name in calibration.targeted if name in (given or ())}
    # Closed forms may rest on a target, and are no more than guesses once one is dropped.
    dropped = set(overrides) & set(calibration.unknowns) - set(calibration.followers)
    if dropped or not calibration.known:
        return _solve(economy, values | guesses, guessed, [targets], thorough, near)
    closed_forms = Conditions(calibration.closed_forms, range(len(calibration.known)))
    try:
        return _solve(economy, values | guesses, guessed, [targets, closed_forms], thorough, near)
    except SolveError as error:
        if error.code != "no-steady-state" or not thorough:
            raise
        try:
            without = _solve(economy, values | guesses, guessed, [targets])
        except SolveError:
            raise error from None
    gaps = calibration.closed_forms.values(Point(without.values))
    for name, label, gap in zip(calibration.known, calibration.closed_forms.labels, gaps):
        if not abs(gap) <= 1e-7 * max(abs(without.values[name]), 1e-3):
            value = without.values[name]
            message = f"steady_state_model gives {name} = {value - gap:.8g}, but the equations give {value:.8g}."
            raise SolveError("wrong-steady-state", message, "Mend that line, or move it to initval.", label.place)
    return without


def steady_state(economy: Economy, parameters: Values, near: SteadyState) -> SteadyState:
    """The steady state at fixed parameters, sought from another one."""
    return _solve(economy, near.values | parameters, set(near.values), [])


def apply_closed_forms(program: Program, values: Values, overrides: Mapping[str, np.float64]) -> Values:
    """What the guesses and steady_state_model give, line by line."""
    guesses = Values()
    point = Point(known := dict.fromkeys(program.variables, np.float64(1)) | values)
    for name, formula in program.guesses:
        guess = np.float64(formula.kernel(point)[0])
        if name not in overrides and np.isfinite(guess):
            guesses[name] = known[name] = guess
    return guesses


def _solve(
    economy: Economy,
    values: Values,
    guessed: set[str],
    conditions: Sequence[Conditions],
    thorough: bool = True,
    near: SteadyState | None = None,
) -> SteadyState:
    steady = near and _continued(economy, values, conditions, near)
    if not steady and near and (not thorough or (economy.households and not (near.drifting or economy.planner))):
        # A search from the guesses can take a minute to fail, where the caller can try a nearer point.
        raise SolveError("no-steady-state", "No steady state was found near the last one.", "Try other guesses.")
    steady = steady or _search(economy, values, guessed, conditions, thorough)
    notices = [notice for stationary in steady.agents for notice in stationary.inspect()]
    if economy.households:
        from hagrid.solve.steady.households import check_tops

        notices += check_tops(steady, lambda wide: _search(wide, steady.values, set(steady.values), conditions))
    return replace(steady, notices=tuple(notices))


def _continued(
    economy: Economy, values: Values, conditions: Sequence[Conditions], near: SteadyState
) -> SteadyState | None:
    """Newton's method from a neighbour, on blocks of its own, so that a failure leaves no trace in the next search.

    Where the equations leave something open, the guesses must choose, and not the neighbour.
    """
    economy = economy.laid_out(values, economy.layout.coarse, economy.layout.wide)
    if economy.planner:
        check_discount(economy, values)
    equations = StaticEquations(economy, values, conditions)
    for block, stationary in zip(economy.blocks, near.agents):
        if block.size == stationary.block.size and list(map(len, block.nodes)) == list(
            map(len, stationary.block.nodes)
        ):
            block.start_from(stationary)
    try:
        root = equations.root_near(equations.vector(values | near.values), set(equations.unknowns))
        steady = None if root.free.size else _finished(equations, root)
        return steady if steady and (economy.planner is None or is_maximum(steady)) else None
    except (NoRoot, SolveError):
        return None


def _search(
    economy: Economy, values: Values, guessed: set[str], conditions: Sequence[Conditions], thorough: bool = True
) -> SteadyState:
    equations = StaticEquations(economy, values, conditions)
    guessed = guessed | {name for block in economy.blocks for name in block.own_unknowns}
    _check_calibrated_are_used(equations)
    if economy.planner:
        check_discount(economy, values)
    if economy.optimisers and economy.planner:
        from hagrid.solve.steady.ramsey.households import follow_welfare

        root = follow_welfare(equations, guessed)
        if not economy.households:
            # In continuous time the slopes are exact and cheap, so Newton's method can finish to rounding.
            with contextlib.suppress(NoRoot):
                root = equations.root_near(root.x, guessed)
        return _finished(equations, root)
    if economy.optimisers:
        from hagrid.solve.steady.households import find_with_households

        return _finished(equations, find_with_households(equations, guessed))
    if economy.planner is None:
        x, given = equations.vector(equations.start), equations.marks(guessed)
        try:
            root = find_root(equations, x, given, thorough=thorough, preference=equations.preference(guessed))
        except NoRoot as failure:
            raise explained(equations, failure, "The steady state") from None
        return _finished(equations, root)
    found = []
    for root in islice(DirectSearch(equations, guessed).roots(), _ROOTS_TRIED):
        found.append(_finished(equations, root))
        with contextlib.suppress(SolveError):
            if is_maximum(found[-1]):
                return found[-1]
    return found[0]


def _check_calibrated_are_used(equations: StaticEquations) -> None:
    calibration, used = equations.economy.program.calibration, equations.used_names()
    for name, label in zip(calibration.unknowns, calibration.targets.labels):
        if name in equations.unknowns and name not in used:
            message = f"'{name}' is calibrated, but no equation uses it."
            raise SolveError("not-identified", message, "Calibrate a parameter that moves the target.", label.place)


def check_discount(economy: Economy, values: Values) -> None:
    assert economy.planner is not None
    formula = economy.planner.discount
    factor = number(formula, values, "The planner's discount factor")
    if not 0 < factor <= 1 or (factor == 1 and economy.blocks):
        message = f"The planner's discount factor for one period is {factor:.6g}."
        remedy = "It must be above 0 and at most 1, and below 1 in a model with agents."
        raise InputError("bad-number", message, remedy, formula.label.place)


def _finished(equations: StaticEquations, root: Root) -> SteadyState:
    economy = equations.economy
    loose = equations.loose(root.free)
    calibration = economy.program.calibration
    if parameters := [name for name in loose if name in calibration.unknowns]:
        label = calibration.targets.labels[calibration.unknowns.index(parameters[0])]
        message = f"The steady-state targets do not determine {listing(parameters)}."
        raise SolveError("not-identified", message, "Choose a target that it moves, or give it a value.", label.place)
    values = equations.values(root.x) | {SEEKING_STEADY_STATE: np.float64(0)}
    return SteadyState(economy, values, [block.at_rest(values) for block in economy.blocks], loose)
