"""Start a steady state with households from that of a nearby calibration, without changing which one is found.

A model can have several steady states, and Newton's method from a neighbour's would follow the
neighbour's branch: the answer would depend on the order of the cases. So the search on coarse
grids, which chooses among them, always starts from the file's guesses. The neighbour speeds the
costly finish on the file's own grids, which starts at

    x_coarse + (x_fine - x_coarse of the neighbour).

Its policies are not used: those of this case's coarse grid are closer.
"""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar

import numpy as np

from hagrid.arrays import Array
from hagrid.numerics.roots import NoRoot, Root

_corrections: ContextVar[dict[Hashable, Array] | None] = ContextVar("corrections", default=None)


@contextlib.contextmanager
def remembering() -> Iterator[None]:
    """Within it, each steady state is the neighbour of the next one of the same equations."""
    token = _corrections.set({})
    try:
        yield
    finally:
        _corrections.reset(token)


def refined(finish: Callable[[Array], Root], coarse: Array, equations: Hashable) -> Root:
    """`finish` finds the root on the fine grids from a start. A root far from where it was expected is sought again."""
    memory = _corrections.get()
    if memory is None:
        return finish(coarse)
    root = None
    if (correction := memory.pop(equations, None)) is not None:
        with contextlib.suppress(NoRoot):
            found = finish(coarse + correction)
            miss = np.abs(found.x - coarse - correction)
            if not found.free.size and np.all(miss <= 0.5 * np.abs(correction) + 1e-3 * np.abs(coarse) + 1e-6):
                root = found
    root = root or finish(coarse)
    if not root.free.size:
        memory[equations] = root.x - coarse
    return root
