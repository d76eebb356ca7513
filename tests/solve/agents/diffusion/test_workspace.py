import numpy as np

from hagrid.solve.agents.diffusion.workspace import Workspace


def test_memory_is_used_again_only_when_every_view_of_it_is_gone():
    workspace = Workspace()
    view = workspace.zeros(3, 4)[1:, ::2].T
    address = view.__array_interface__["data"][0] - 4 * view.itemsize
    other = workspace.empty(3, 4)
    assert not np.shares_memory(view, other)
    del view
    assert workspace.empty(4, 3).__array_interface__["data"][0] == address
