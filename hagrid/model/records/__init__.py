"""The one intermediate representation: what the checker builds, and every pass takes and returns."""

from hagrid.model.algebra import Rewrite
from hagrid.model.records.agents import Cloud, Diffusion, Households, Problem, Process, State
from hagrid.model.records.calibration import Calibration, Statistic, Target
from hagrid.model.records.equations import Equation, Field, Formula
from hagrid.model.records.experiments import Comovement, Experiment, Instruction, Script, Setting
from hagrid.model.records.model import Model, Trend
from hagrid.model.records.policies import Adjoint, Planner, Policy, RiskForm, Truncation

__all__ = [
    "Adjoint",
    "Calibration",
    "Cloud",
    "Comovement",
    "Diffusion",
    "Equation",
    "Experiment",
    "Field",
    "Formula",
    "Households",
    "Instruction",
    "Model",
    "Planner",
    "Policy",
    "Problem",
    "Process",
    "Rewrite",
    "RiskForm",
    "Script",
    "Setting",
    "State",
    "Statistic",
    "Target",
    "Trend",
    "Truncation",
]
