"""One piece of evidence."""

from typing import Literal, NamedTuple


class Check(NamedTuple):
    """`value` is the figure that `detail` explains. Only "failed" means that an answer is wrong."""

    kind: Literal["derivatives", "welfare", "euler", "horizon", "grid"]
    subject: str
    status: Literal["ok", "warning", "failed"]
    value: float | None
    detail: str
