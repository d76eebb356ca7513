"""A start changes how long a block's steady state takes, and nothing else."""

import gc
import weakref

import numpy as np
import pytest
from examples import shipped

KS = shipped("krusell_smith")
EULER = "c^(-1/eis) = beta*(1 + r(+1))*c(+1)^(-1/eis) _|_ a >= 0;"
KINDS = {
    "households": (KS, {"n_a": 30, "n_e": 2}),
    "truncated": (KS + "policy short(truncation = 2); end;", {"n_a": 30, "n_e": 2}),
    "continuous time": (shipped("aiyagari_continuous"), {}),
}


@pytest.mark.parametrize("change", [-1e-3, np.nan], ids=["solved", "failed"])
@pytest.mark.parametrize(("text", "settings"), KINDS.values(), ids=KINDS)
def test_a_steady_state_does_not_keep_its_start_alive(solutions, text, settings, change):
    solved = solutions(text, **settings)
    steady = solved.steady_state(list(solved.problem.program.policies)[-1])
    (block,) = steady.economy.blocks
    with np.errstate(all="ignore"):
        start = block.solve_steady_state(steady.values)
        start.panel()
        found = block.solve_steady_state(steady.values | {"r": steady.values["r"] + change}, start)
    assert found.is_sound == np.isfinite(change)
    references = [weakref.ref(start), weakref.ref(start.underlying)]
    del start
    gc.collect()
    assert [reference() for reference in references] == [None, None]


def test_an_equation_that_slopes_the_other_way_is_solved_from_another_blocks_start(solutions):
    """The new block has never seen which way it slopes."""
    swapped = "beta*(1 + r(+1))*(c(+1)^-1.3 + exp(-c(+1))) = c^-1.3 + exp(-c);"
    solved = solutions(KS.replace(EULER, swapped), n_a=30, n_e=2)
    steady = solved.steady_state(solved.problem.policy)
    values = steady.values | {"r": steady.values["r"] - 1e-3}
    (cold,) = steady.economy.laid_out(values).blocks
    (warm,) = steady.economy.laid_out(values).blocks
    expected = cold.solve_steady_state(values).sums
    assert warm.solve_steady_state(values, *steady.agents).sums == pytest.approx(expected, rel=1e-9)
