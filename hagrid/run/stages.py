"""Which stages each experiment of a file works with, at one set of overrides.

Start-up is part of the speed, so scripts, risk and clouds are imported only by a file that has them.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from hagrid.errors import Notice
from hagrid.runtime.points import Values
from hagrid.runtime.records import Command, Experiment, Program
from hagrid.solve.problem import pose
from hagrid.solve.solutions import COLD, Solutions, Solver, Start

if TYPE_CHECKING:
    from hagrid.dynare.state import State


class Stages:
    """The experiments of a model file share one Solutions; a script has one for each command.

    With `dry`, a script's own `steady` commands solve nothing, so that its faults can be found quickly.
    """

    def __init__(
        self, program: Program, overrides: Values, refinements: int = 0, start: Start = COLD, dry: bool = False
    ) -> None:
        self.program, self.overrides = program, overrides
        self._made: dict[tuple[Command | None, bool], Solutions] = {}
        solver = _solver_for(program)
        self._interpreter = None
        if program.script:
            from hagrid.dynare.interpreter import Interpreter

            self._interpreter = Interpreter(program, overrides, refinements, None if dry else solver, start)
            commands = (each.command for each in program.experiments if each.command)
            self._first: Command | None = next(commands, Command(len(program.script.steps)))
        else:
            self._first = None
            self._made[None, False] = Solutions(pose(program, overrides, refinements), solver, start)

    def of(self, experiment: Experiment | None = None, is_risky: bool = False) -> Solutions:
        """At the experiment's own line of a script, or else at the first command."""
        command = (experiment and experiment.command) or self._first
        if command is not None:
            # Commands that stand together, and end their paths alike, share their stages.
            command = Command(command.position, foresight=command.foresight, lmmcp=command.lmmcp)
        if (command, is_risky) not in self._made:
            if is_risky:
                from hagrid.methods.risk_adjusted.solutions import RiskySolutions

                self._made[command, True] = RiskySolutions(self.of(experiment))
            else:
                assert self._interpreter and command
                self._made[command, False] = self._interpreter.solutions_for(command)
        return self._made[command, is_risky]

    def script_state(self, experiment: Experiment | None = None) -> State | None:
        """What a script has set by the experiment's line, or else by its first command."""
        command = (experiment and experiment.command) or self._first
        return self._interpreter.state_at(command.position) if self._interpreter and command else None

    def calibrating(self, experiment: Experiment | None = None) -> Solutions:
        """The stages at whose steady state the targets hold."""
        if not self.program.policies[self.program.calibration.policy].risk:
            return self.of(experiment)
        from hagrid.methods.risk_adjusted.solutions import calibrates_under_risk

        return self.of(experiment, calibrates_under_risk(self.program))

    def notices(self) -> list[Notice]:
        """The warnings of the file, and of every stage that has been solved so far."""
        of_script = self._interpreter.notices if self._interpreter else []
        of_stages = [notice for solutions in self._made.values() for notice in solutions.notices]
        return list(dict.fromkeys([*self.program.notices, *of_script, *of_stages]))


def _solver_for(program: Program) -> Solver:
    if not program.policies[program.default_policy].system.clouds:
        return Solver()
    from hagrid.methods.small_noise.start import SOLVER

    return SOLVER
