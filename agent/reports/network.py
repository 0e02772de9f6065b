"""The site's graph, arranged for a page: a ring of channels, and tables of the rest."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from agent.blocks import Channel
from agent.incidents.events import Edge
from agent.reports.flow import Flow, layouts, shortened

Weighted = tuple[Channel, Channel, float]

MOST_ON_RING = 60
MOST_CHORDS = 200

_RADIUS, _LETTER, _LONGEST_LABEL = 220, 7.5, 22


@dataclass(frozen=True)
class Spoke:
    channel: Channel
    label: str
    angle: float  # degrees clockwise from the right
    chords: tuple[str, ...]  # paths from the channels that drive it


@dataclass(frozen=True)
class Ring:
    radius: float
    reach: float  # from the middle to the end of the longest label
    spokes: tuple[Spoke, ...]
    groups: dict[str, str]  # the path of each group's stretch of the rim

    @property
    def chords(self) -> int:
        return sum(len(spoke.chords) for spoke in self.spokes)


class Network:
    """Neighbours are listed strongest first."""

    def __init__(self, edges: Iterable[Weighted]) -> None:
        strongest = sorted(edges, key=lambda edge: -abs(edge[2]))
        self.edges = [(source, target) for source, target, _ in strongest if source != target]
        self.drivers: dict[Channel, list[Channel]] = defaultdict(list)
        self.driven: dict[Channel, list[Channel]] = defaultdict(list)
        for source, target in self.edges:
            self.drivers[target].append(source)
            self.driven[source].append(target)
        self.channels = sorted({*self.drivers, *self.driven}, key=natural)
        self.groups = list(dict.fromkeys(channel.group for channel in self.channels))

    def between_groups(self) -> list[tuple[tuple[str, str], int]]:
        """How many edges lead from one group to another, most first."""
        pairs = Counter((s.group, t.group) for s, t in self.edges if s.group != t.group)
        return pairs.most_common()

    def around(self, channel: Channel) -> dict[str, Flow]:
        return layouts([channel], [Edge(s, t, "kept") for s, t in self.edges if channel in (s, t)])

    def ring(self, channels: Sequence[Channel]) -> Ring:
        """The best connected of `channels`, which must not be empty, and their strongest edges."""
        busiest = sorted(channels, key=lambda c: -len(self.drivers[c]) - len(self.driven[c]))
        seated = sorted(busiest[:MOST_ON_RING], key=natural)
        groups = list(dict.fromkeys(channel.group for channel in seated))
        pitch = 360 / (len(seated) + len(groups))  # an empty place parts the groups
        angles = {c: (i + groups.index(c.group) + 1) * pitch - 90 for i, c in enumerate(seated)}
        chords = defaultdict(list)
        for source, target in [e for e in self.edges if all(c in angles for c in e)][:MOST_CHORDS]:
            chords[target].append(_chord(angles[source], angles[target]))
        spokes = tuple(
            Spoke(c, shortened(c.name, _LONGEST_LABEL), round(angles[c], 1), tuple(chords[c]))
            for c in seated
        )
        rims = {g: _rim([a for c, a in angles.items() if c.group == g], pitch) for g in groups}
        reach = _RADIUS + 20 + _LETTER * max(len(spoke.label) for spoke in spokes)
        return Ring(_RADIUS, reach, spokes, rims)


def natural(channel: Channel) -> tuple[str, str, int, str]:
    """T2 sorts before T10."""
    stem = channel.name.rstrip("0123456789")
    return channel.group, stem.casefold(), len(channel.name) - len(stem), channel.name


def _point(angle: float, radius: float) -> str:
    turn = math.radians(angle)
    return f"{radius * math.cos(turn):.0f} {radius * math.sin(turn):.0f}"


def _chord(tail: float, head: float) -> str:
    """The farther apart its ends are, the nearer the middle it passes."""
    apart = abs((head - tail + 180) % 360 - 180) / 180
    bend = _RADIUS * (0.72 - 0.6 * math.sqrt(apart))
    start, end = _point(tail, _RADIUS - 18), _point(head, _RADIUS - 26)
    return f"M{start}C{_point(tail, bend)} {_point(head, bend)} {end}"


def _rim(angles: Sequence[float], pitch: float) -> str:
    first, last, radius = angles[0] - pitch * 0.4, angles[-1] + pitch * 0.4, _RADIUS - 7
    large = int(last - first > 180)
    clockwise = not 0 < (first + last) / 2 < 180  # or the name along it would be upside down
    start, end = (_point(angle, radius) for angle in sorted((first, last), reverse=not clockwise))
    return f"M{start}A{radius} {radius} 0 {large} {clockwise:d} {end}"
