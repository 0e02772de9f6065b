"""The layout of the graph round a few channels: what drives them, they, and what they drive.

A neighbour that does both stands on both sides, so that its arrows all point to the right.
Arrows among the central channels bow out: to the right going down, to the left going up.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from agent.blocks import Channel
from agent.incidents.events import Change, Edge
from agent.spelling import printable

MOST_NEIGHBOURS = 9

_DRIVERS, _CENTRE, _DRIVEN = range(3)
_LONGEST_LABEL = 24
_TOP, _ROW, _BOX, _PORT = 30, 46, 36, 11


class Size(NamedTuple):
    letter: float
    padding: int
    gap: int  # between columns
    line: int  # letters; a longer name wraps once, in place of its group


_SIZES = {"wide": Size(8, 12, 120, _LONGEST_LABEL), "narrow": Size(6.7, 4, 40, 11)}


class Text(NamedTuple):
    text: str
    faint: bool = False


class Seat(NamedTuple):
    column: int
    channel: Channel


@dataclass(frozen=True)
class Box:
    channel: Channel
    lines: tuple[Text, ...]
    rank: int | None  # among the central channels, from 1
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Arrow:
    edge: Edge
    path: str
    mark: tuple[float, float]  # where the sign of its change goes


@dataclass(frozen=True)
class Flow:
    width: float
    height: float
    captions: tuple[tuple[int, float], ...]  # each column in use, with the x of its middle
    boxes: tuple[Box, ...]
    arrows: tuple[Arrow, ...]
    left_out: int  # edges

    @property
    def changes(self) -> set[Change]:
        return {arrow.edge.change for arrow in self.arrows}


def layouts(centre: Sequence[Channel], edges: Sequence[Edge]) -> dict[str, Flow]:
    """For a desktop and for a phone."""
    return {name: flow(centre, edges, size) for name, size in _SIZES.items()}


def flow(centre: Sequence[Channel], edges: Sequence[Edge], size: Size = _SIZES["wide"]) -> Flow:
    """Where room runs out, changed edges go before kept ones, and earlier before later."""
    ranks = {channel: rank for rank, channel in enumerate(centre, 1)}
    near = [e for e in edges if e.source != e.target and (e.source in ranks or e.target in ranks)]
    links = _chosen(ranks, near)
    columns = [_ordered(_DRIVERS, links, ranks), list(ranks), _ordered(_DRIVEN, links, ranks)]
    ports: dict[tuple[Seat, bool], list[tuple[Edge, Seat]]] = defaultdict(list)
    for edge, (tail, head) in links.items():
        upwards = tail.column == head.column and ranks[tail.channel] > ranks[head.channel]
        ports[tail, not upwards].append((edge, head))
        ports[head, tail.column == head.column and not upwards].append((edge, tail))
    boxes = _boxes(columns, ranks, max(map(len, ports.values()), default=0), size)
    ends = {}
    for (seat, right), plugged in ports.items():
        box = boxes[seat]
        plugged.sort(key=lambda plug: boxes[plug[1]].y)
        for place, (edge, _) in enumerate(plugged, 1):
            y = box.y + box.height * place / (len(plugged) + 1)
            ends[edge, seat] = box.x + right * box.width, round(y, 1), 1 if right else -1
    arrows = [
        _arrow(edge, ends[edge, tail], ends[edge, head], size.gap)
        for edge, (tail, head) in links.items()
    ]
    return Flow(
        width=max(box.x + box.width for box in boxes.values())
        + (2 if columns[_DRIVEN] else size.gap),
        height=max(box.y + box.height for box in boxes.values()) + 2,
        captions=tuple({seat.column: box.x + box.width / 2 for seat, box in boxes.items()}.items()),
        boxes=tuple(boxes.values()),
        arrows=tuple(reversed(arrows)),  # so that the changed ones lie on top
        left_out=len(near) - len(links),
    )


def shortened(name: str, longest: int = _LONGEST_LABEL) -> str:
    """Names of one site tend to differ at their ends, so the middle goes."""
    name = printable(name)
    head = longest // 3
    return name if len(name) <= longest else f"{name[:head]}…{name[head + 1 - longest :]}"


def _chosen(ranks: dict[Channel, int], edges: Sequence[Edge]) -> dict[Edge, tuple[Seat, Seat]]:
    def need(edge: Edge) -> tuple[bool, int]:
        return edge.change == "kept", min(
            ranks[c] for c in (edge.source, edge.target) if c in ranks
        )

    seated: dict[int, set[Channel]] = {_DRIVERS: set(), _CENTRE: set(ranks), _DRIVEN: set()}
    links = {}
    for edge in sorted(edges, key=need):
        tail = Seat(_CENTRE if edge.source in ranks else _DRIVERS, edge.source)
        head = Seat(_CENTRE if edge.target in ranks else _DRIVEN, edge.target)
        column, neighbour = head if tail.column == _CENTRE else tail
        if neighbour in seated[column] or len(seated[column]) < MOST_NEIGHBOURS:
            seated[column].add(neighbour)
            links[edge] = tail, head
    return links


def _ordered(
    column: int, links: dict[Edge, tuple[Seat, Seat]], ranks: dict[Channel, int]
) -> list[Channel]:
    """Each neighbour stands opposite the channels that it touches, so that few arrows cross."""
    touched = defaultdict(list)
    for tail, head in links.values():
        for own, other in ((tail, head), (head, tail)):
            if own.column == column:
                touched[own.channel].append(ranks[other.channel])
    return sorted(touched, key=lambda channel: fmean(touched[channel]))


def _boxes(
    columns: list[list[Channel]], ranks: dict[Channel, int], ports: int, size: Size
) -> dict[Seat, Box]:
    heights = _BOX, max(_BOX, min(_PORT * (ports + 1), 2 * _BOX)), _BOX
    room = max(len(c) * (h + _ROW - _BOX) for c, h in zip(columns, heights, strict=True))
    several = len({channel.group for channels in columns for channel in channels}) > 1
    boxes, x = {}, 2.0
    for column, (channels, height) in enumerate(zip(columns, heights, strict=True)):
        labels = [_lines(channel, size.line, several) for channel in channels]
        letters = max((len(line.text) for lines in labels for line in lines), default=0)
        letters += 2 * (column == _CENTRE)
        width = round(letters * size.letter) + 2 * size.padding if channels else 0
        for row, channel in enumerate(channels):
            y = round(_TOP + room * (row + 0.5) / len(channels) - height / 2, 1)
            box = Box(channel, labels[row], ranks.get(channel), x, y, width, height)
            boxes[Seat(column, channel)] = box
        x += width + size.gap
    return boxes


def _lines(channel: Channel, longest: int, grouped: bool) -> tuple[Text, ...]:
    name = shortened(channel.name, min(_LONGEST_LABEL, 2 * longest))
    if len(name) <= longest:
        return (Text(name), Text(shortened(channel.group, longest), True))[: 1 + grouped]
    cuts = [cut for cut in range(len(name) - longest, longest + 1) if not name[cut - 1].isalnum()]
    cut = max(cuts, default=longest)
    return Text(name[:cut]), Text(name[cut:])


def _arrow(
    edge: Edge, tail: tuple[float, float, int], head: tuple[float, float, int], gap: int
) -> Arrow:
    """Each end is a point, and the side of its box: 1 for the right, -1 for the left."""
    (x0, y0, side0), (x3, y3, side3) = tail, head
    reach = min(30 + abs(y3 - y0) / 4, gap * 0.8) if side0 == side3 else gap / 2
    x1, x2 = x0 + side0 * reach, x3 + side3 * reach
    mark = round((x0 + 3 * x1 + 3 * x2 + x3) / 8, 1), round((y0 + y3) / 2, 1)
    return Arrow(edge, f"M{x0} {y0}C{x1:.0f} {y0} {x2:.0f} {y3} {x3 + 8 * side3} {y3}", mark)
