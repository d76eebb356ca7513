"""Work a policy's own guesses into those that it inherits, from the file or from another policy's steady state."""

from dataclasses import replace

from hagrid.numerics.dense import restricted
from hagrid.numerics.guesses import recursive_part
from hagrid.runtime.points import Values
from hagrid.solve.economy import lay_out
from hagrid.solve.problem import Problem
from hagrid.solve.steady.equations import StaticEquations


def with_own_guesses(problem: Problem) -> Problem:
    """The same problem, with all its guesses in `guesses`."""
    if not problem.own_guesses:
        return problem
    guesses = problem.guesses | problem.own_guesses
    return replace(problem, guesses=guesses | _in_line(problem, guesses), own_guesses={})


def _in_line(problem: Problem, guesses: Values) -> Values:
    """The guesses that agree with the policy's own, by the private economy's equations without sums.

    Inherited guesses belong to another root, and Newton's method would follow them back to it. So whatever follows
    from the policy's own is worked out first, one equation at a time. An inherited guess is taken only where that
    stops, and those of a planner's instruments before the others.
    """
    policy = problem.program.policies[problem.policy]
    system = policy.planner.private if policy.planner else policy.system
    if system.clouds:
        return {}
    economy = lay_out(problem.program, system, None, problem.values, problem.economy.layout)
    equations = StaticEquations(economy, problem.values | guesses)
    if not equations.rows_without_sums:
        return {}
    x = equations.vector(equations.start)
    plain = restricted(equations.without_agents(), x, equations.rows_without_sums, range(len(x)))
    x, known = recursive_part(plain, x, equations.marks(set(problem.own_guesses)))
    instruments = policy.planner.instruments if policy.planner else ()
    for name in (*instruments, *economy.variables):
        if name in guesses and not known[equations.unknowns.index(name)]:
            x, known = recursive_part(plain, x, known | equations.marks({name}))
    return {name: value for name, value, is_known in zip(equations.unknowns, x, known) if is_known}
