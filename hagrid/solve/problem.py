"""The first stage: a model under one policy, at one set of parameters. Making it solves nothing."""

from __future__ import annotations

from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from hagrid.agents.interface import Layout
from hagrid.arrays import Array
from hagrid.errors import InputError
from hagrid.runtime.points import Point, Values
from hagrid.runtime.records import Policy, Program
from hagrid.solve.economy import Economy, lay_out
from hagrid.solve.parameters import bind
from hagrid.solve.shocks import covariance_of, factorise


@dataclass(frozen=True, eq=False)
class Problem:
    """`values` has every parameter and varexo, with a guess for each that is calibrated.

    No formula or target moves the `overrides`. `guesses` are of the unknowns. If the problem `calibrates`, the file's
    targets are among its equations, and so are the closed forms of steady_state_model, if they are imposed.

    `own_guesses` are those of the policy's initval. The search begins by working them into `guesses`.

    A script's statements give `assigned` in place of the parameters' definitions, and `covariance` in place of a
    shocks block. `restate` makes the same problem under other overrides, if it comes straight from a file.
    """

    economy: Economy
    policy: str
    values: Values
    overrides: Values = field(default_factory=dict)
    guesses: Values = field(default_factory=dict)
    calibrates: bool = False
    imposes_closed_forms: bool = True
    assigned: Values = field(default_factory=dict)
    covariance: Array | None = None
    restate: Callable[[Values], Problem] | None = None
    own_guesses: Values = field(default_factory=dict)

    @property
    def program(self) -> Program:
        return self.economy.program

    @cached_property
    def targets(self) -> tuple[str, ...]:
        """The parameters that are solved for with the steady state. Setting one drops its target."""
        unknowns = self.program.calibration.unknowns if self.calibrates else ()
        return tuple(name for name in unknowns if name not in self.overrides)

    @property
    def has_closed_forms(self) -> bool:
        """They may rest on a target, and are no more than guesses once one is dropped."""
        calibration = self.program.calibration
        dropped = set(calibration.unknowns) - set(self.targets) - set(calibration.followers)
        return self.calibrates and self.imposes_closed_forms and bool(calibration.known) and not dropped

    @cached_property
    def guessed(self) -> set[str]:
        """The names whose starting values are more than a default."""
        defined = set(self.program.definitions) - set(self.program.calibration.followers)
        own = {name for block in self.economy.blocks for name in block.own_unknowns}
        return {*self.guesses, *defined, *own}

    def under(self, policy: str, calibrated: Values) -> Problem:
        """Another policy, at the parameters of this problem's steady state, and with that for a guess after its own."""
        chosen = self.program.policies[policy]
        values = {name: calibrated[name] for name in self.values}
        economy = lay_out(self.program, chosen.system, chosen.planner, values, self.economy.layout)
        problem = self._uncalibrated(economy, policy, values, calibrated)
        return replace(problem, own_guesses=policy_guesses(chosen, values))

    def values_after(self, changes: Values, before: Values) -> Values:
        """Formulas follow the changes, and calibrated parameters keep the values that they had `before`."""
        calibration = self.program.calibration
        kept = {name: before[name] for name in calibration.unknowns if name not in calibration.followers}
        return bind(self.program, self.assigned | kept | self.overrides | changes)

    def after(self, changes: Values, before: Values) -> Problem:
        """The problem once these parameters have changed for good, with the steady state `before` for a guess."""
        values = self.values_after(changes, before)
        return self._uncalibrated(self.economy.laid_out(values), self.policy, values, before)

    def _uncalibrated(self, economy: Economy, policy: str, values: Values, near: Values) -> Problem:
        guesses = {name: value for name, value in near.items() if name not in values}
        return replace(
            self,
            economy=economy,
            policy=policy,
            values=values,
            guesses=guesses,
            own_guesses={},
            calibrates=False,
            restate=None,
        )

    def varying_shocks(self, values: Values) -> dict[str, Array]:
        """For each shock that varies, its column of the Cholesky factor. A size may be read from a steady state."""
        if self.covariance is not None:
            return factorise(self.covariance, self.program, None)
        place = self.program.shocks[0].value.label.place if self.program.shocks else None
        return factorise(covariance_of(self.program, values), self.program, place)

    def impulses(self, values: Values) -> dict[str, Array]:
        """The varying shocks, for an experiment that needs one. A script's commands run without."""
        columns = self.varying_shocks(values)
        if not columns and self.covariance is None:
            place = self.program.shocks[0].value.label.place
            raise InputError("bad-shocks", "Every shock has variance 0.", "Give one a stderr above 0.", place)
        return columns


def pose(
    program: Program,
    overrides: Values,
    refinements: int = 0,
    assigned: Values | None = None,
    given: Values | None = None,
) -> Problem:
    """The problem under the policy that calibrates. Raises the faults in parameters and grids.

    A script has `assigned` values to parameters, and has `given` guesses, which come before the file's formulas.
    """
    assigned, given = assigned or {}, given or {}
    policy = program.policies[program.calibration.policy]
    values = bind(program, assigned | overrides)
    return Problem(
        lay_out(program, policy.system, policy.planner, values, Layout(refinements)),
        policy.name,
        values,
        overrides,
        guesses=given | file_guesses(program, values | given, overrides),
        calibrates=True,
        assigned=assigned,
        restate=partial(pose, program, refinements=refinements),
        own_guesses=policy_guesses(policy, values),
    )


def policy_guesses(policy: Policy, values: Values) -> Values:
    """What the policy's own initval gives. As in the file's, a formula that is undefined gives no guess."""
    guesses = {name: np.float64(formula.kernel(Point(values))[0]) for name, formula in policy.guesses}
    return {name: guess for name, guess in guesses.items() if np.isfinite(guess)}


def file_guesses(program: Program, values: Values, overrides: Container[str]) -> Values:
    """What the guesses and steady_state_model give, line by line."""
    guesses = Values()
    known = dict.fromkeys(program.variables, np.float64(1)) | values
    for name, formula in program.guesses:
        guess = np.float64(formula.kernel(Point(known))[0])
        if name not in overrides and np.isfinite(guess):
            guesses[name] = known[name] = guess
    return guesses
