"""One line of the speed table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """A piece of work, measured beside its peer in the same run."""

    work: str
    ours: float
    peer: float
    unit: str  # of both figures
    ratio: float  # above 1 where ours is the better
    floor: float  # the least ratio that is good enough
    met: bool
