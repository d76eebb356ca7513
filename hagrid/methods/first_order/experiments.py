"""Run the experiments whose method is linear."""

from collections.abc import Iterator

from hagrid.methods.first_order.moments import moments_answer
from hagrid.methods.first_order.simulation import draw_shocks, simulation_answer
from hagrid.methods.task import Answer, Task
from hagrid.methods.transitions import experiments as transitions
from hagrid.methods.truncation.assessment import assessed
from hagrid.solve.linear.moments import simulate
from hagrid.solve.responses import shock_process


def run(task: Task) -> Iterator[Answer]:
    experiment = task.experiment
    if experiment.kind in ("path", "irf"):
        yield from transitions.run(task)
        return
    linear, impulses = task.linear, task.impulses
    if not impulses:
        return
    process, notices = shock_process(experiment.name, linear, impulses)
    if experiment.kind == "moments":
        yield assessed(moments_answer(experiment, linear, list(impulses), process).warned(*notices))
    else:
        draws = draw_shocks(experiment, linear, len(impulses))
        answer = simulation_answer(experiment, linear, simulate(process, draws))
        yield assessed(answer.warned(*notices), (process, draws))
