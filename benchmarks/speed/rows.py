"""One line of the speed table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """A piece of work, measured beside its peer in the same run. The bounds are on their ratio."""

    work: str
    ours: float
    peer: float
    unit: str  # of both figures
    against: str  # what the peer is
    least: float = 0.0
    most: float = float("inf")

    @property
    def met(self):
        return self.least <= self.ours / self.peer <= self.most

    def __str__(self):
        bound = f"at least {self.least}x" if self.least else f"at most {self.most}x"
        ours, peer, ratio = map(_figure, (self.ours, self.peer, self.ours / self.peer))
        shortfall = "" if self.met else f", **short** of {bound}"
        return (
            f"| {self.work} | {ours} {self.unit} | {self.against}: {peer} | {ratio}x{shortfall} |"
        )


def within(work, ours, limit, unit):
    return Row(work, ours, limit, unit, "the limit", most=1)


def _figure(value):
    return f"{value if isinstance(value, int) else float(f'{value:.3g}'):,.10g}"
