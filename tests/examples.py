"""Models that several test files use."""

from pathlib import Path

from hagrid.methods.task import Task
from hagrid.methods.transitions.scenarios import scenarios

ROOT = Path(__file__).parent.parent


def shipped(name):
    return (ROOT / "models" / f"{name}.hamod").read_text(encoding="utf-8")


def scenario_of(solutions, index=0):
    """That of one of the file's path blocks."""
    (scenario,) = scenarios(Task(solutions.problem.program.experiments[index], solutions, ()))
    return scenario


def codes(result):
    return {warning.code for warning in result.warnings}


def deviation(experiment, name):
    return experiment.paths[name] - experiment.steady_state[name]


# Log utility and full depreciation: k = alpha*beta*y, whatever the shocks.
BROCK_MIRMAN = """
parameters alpha = 0.36, beta = 0.96, rho = 0.8;
var c k y z;
varexo e;
model;
    1/c = beta/c(+1)*alpha*y(+1)/k;
    y = exp(z)*k(-1)^alpha;
    c + k = y;
    z = rho*z(-1) + e;
end;
"""

NEW_KEYNESIAN = """
parameters beta = 0.99, kappa = 0.1, lambda = 0.25, phi = 1.5, r = 0.01;
var pi x i;
varexo u d;
model;
    pi = beta*pi(+1) + kappa*x + u;
    x = x(+1) - (i - pi(+1) - r - d);
end;
policy rule; i = r + phi*pi; end;
policy optimal;
    ramsey(instruments = (i), discount_factor = beta);
    objective -(pi^2 + lambda*x^2);
end;
"""

ORNSTEIN_UHLENBECK = """
parameters speed = 0.5, sigma = 0.3, dt = 0.1, n = 401;
time continuous(step = dt);
var mean square;
varexo target;
agents cloud;
    diffusion z = linear_grid(-2, 2, n), drift = speed*(target - z), volatility = sigma;
end;
model; mean = SUM(z); square = SUM(z^2); end;
"""
