"""Kernels run on a few dates of a path at a time, so that their temporaries stay in the processor's cache."""

from collections.abc import Iterator

from hagrid.runtime.points import Span

_POINTS = 32_000


def in_chunks(span: Span, count: int) -> Iterator[tuple[slice, Span]]:
    """Each chunk's dates, and its part of the span. `count` is the number of nodes."""
    length = max(4, _POINTS // count)
    for first in range(0, span.periods, length):
        last = min(first + length, span.periods)
        yield slice(first, last), span.part(first, last)
