"""The records in which a generated module describes a model to the solvers.

A kernel is a generated function. It reads named values from its one argument (see
`runtime/points.py`), and returns a tuple of arrays that broadcast to (dates, grid points).
Names that the compiler makes up contain a dot, so they cannot clash with the user's.
"""

from hagrid.runtime.records.agents import (
    Adjoint,
    Cloud,
    Diffusion,
    Grid,
    Households,
    Loop,
    Loops,
    Pointwise,
    Problem,
    Process,
    Sweep,
    Truncation,
    Weight,
)
from hagrid.runtime.records.calibration import Calibration, Statistic, Target
from hagrid.runtime.records.equations import Equations, Formula, Hessian, Jacobian, Kernel, Kind, Label, Ref
from hagrid.runtime.records.experiments import (
    Action,
    Command,
    Comovement,
    Comparison,
    Experiment,
    Fault,
    Instruction,
    Script,
    Setting,
)
from hagrid.runtime.records.names import (
    CONSUMPTION_SCALE,
    MCP_SLACK,
    NESTED,
    NOISE_SCALE,
    OBJECTIVE_WEIGHT,
    PLANNER_DISCOUNT,
    PROMISES,
    SEEKING_STEADY_STATE,
    SMALL_NOISE,
    SWITCHES,
    TREND,
    WORKSPACE,
    short_name,
)
from hagrid.runtime.records.policies import HouseholdHessians, Planner, Policy, RiskForm, SecondOrder, System
from hagrid.runtime.records.program import Program, Typeset

__all__ = [
    "Action", "Adjoint", "CONSUMPTION_SCALE", "Calibration", "Cloud", "Command", "Comovement", "Comparison",
    "Diffusion", "Equations", "Experiment", "Fault", "Formula", "Grid", "Hessian", "HouseholdHessians", "Households",
    "Instruction", "Jacobian", "Kernel", "Kind", "Label", "Loop", "Loops", "MCP_SLACK", "NESTED", "NOISE_SCALE",
    "OBJECTIVE_WEIGHT", "PLANNER_DISCOUNT", "PROMISES", "Planner", "Pointwise", "Policy", "Problem", "Process",
    "Program", "Ref", "RiskForm", "SEEKING_STEADY_STATE", "SMALL_NOISE", "SWITCHES", "Script", "SecondOrder", "Setting",
    "Statistic", "Sweep", "System", "TREND", "Target", "Truncation", "Typeset", "WORKSPACE", "Weight", "short_name",
]  # fmt: skip
