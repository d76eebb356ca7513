import gc

import numpy as np
from examples import scenario_of, shipped

from hagrid.agents.diffusion.workspace import Workspace


def test_memory_is_used_again_only_when_every_view_of_it_is_gone():
    workspace = Workspace()
    view = workspace.zeros(3, 4)[1:, ::2].T
    address = view.__array_interface__["data"][0] - 4 * view.itemsize
    other = workspace.empty(3, 4)
    assert not np.shares_memory(view, other)
    del view
    assert workspace.empty(4, 3).__array_interface__["data"][0] == address


def test_a_solved_path_keeps_no_spare_memory(solutions):
    solver = solutions(shipped("heterogeneous_firms"), J=20)
    path = scenario_of(solver).solve(20)
    gc.collect()
    assert path.panels and not any(type(each) is Workspace for each in gc.get_objects())
