"""The pages of channels: finding one, its trend, and the graph between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aiohttp import web

from agent.blocks import Channel
from agent.console import query
from agent.console.current import reading
from agent.console.rendering import page
from agent.console.viewing import Reader
from agent.incidents.events import iso
from agent.live.view import SiteView, Status
from agent.models.site import Description
from agent.reports import charts
from agent.reports.network import Network, natural
from agent.storage.search import Search
from agent.storage.series import Series, plain

USUAL_TICKS = 500

_ROWS, _POINTS, _MOST_INCIDENTS = 50, 500, 100


@dataclass(frozen=True)
class _Learnt:
    version: int | None
    network: Network
    described: Mapping[Channel, Description]


class ChannelPages:
    """Keeps what the model in use says, which is slow to arrange for a large site."""

    def __init__(self) -> None:
        self._kept = _Learnt(None, Network([]), {})

    def readers(self) -> dict[str, Reader]:
        return {"/channels": self._channels, "/channel": self._channel, "/graph": self._graph}

    def _learnt(self, view: SiteView, status: Status) -> _Learnt:
        version = status["model"]["version"] if status["model"] else None
        if version != self._kept.version:
            described = {known.channel: known for known in view.describe()}
            self._kept = _Learnt(version, Network(view.graph()), described)
        return self._kept

    def _graph(self, view: SiteView, request: web.Request) -> web.Response:
        if "channel" in request.query:
            return self._channel(view, request)
        learnt = self._learnt(view, status := view.status())
        network = learnt.network
        found = _matching(network.channels, request.query.get("find", ""), learnt.described)
        offset = query.whole_number(request, "offset", 0)
        return page(
            request, "graph.html", status, network=network, found=found, offset=offset, rows=_ROWS
        )

    def _channels(self, view: SiteView, request: web.Request) -> web.Response:
        learnt = self._learnt(view, status := view.status())
        find = request.query.get("find", "")
        found = _matching(_watched(view, status, learnt), find, learnt.described)
        offset = query.whole_number(request, "offset", 0)
        readings = {c: reading(view.trends, c) for c in found[offset : offset + _ROWS]}
        listing = {
            "found": len(found),
            "offset": offset,
            "rows": _ROWS,
            "described": learnt.described,
        }
        words = view.words()
        return page(request, "channels.html", status, readings=readings, words=words, **listing)

    def _channel(self, view: SiteView, request: web.Request) -> web.Response:
        learnt = self._learnt(view, status := view.status())
        channel, trends = query.channel(request), view.trends
        recent, kept = trends.latest(channel, USUAL_TICKS), trends.extent(channel.group)
        known = learnt.described.get(channel)
        if recent is None and not (known or channel in learnt.network.channels):
            raise web.HTTPNotFound(
                text=f"no channel {channel.name!r} has come in {channel.group!r}"
            )
        content: dict[str, object] = {
            "channel": channel,
            "network": learnt.network,
            "now": reading(trends, channel),
        }
        content |= {"known": known, "words": view.words()}
        if recent is None or kept is None:
            return page(request, "channel.html", status, plot=None, **content)
        span = query.span(request, kept, int(recent.times[0]) if len(recent) else kept[0])
        series = trends.series(channel, *span, _POINTS) or recent
        search = Search(since=iso(span[0]), until=iso(span[1]))
        events = [
            event
            for event in view.incidents(_MOST_INCIDENTS, search=search)
            if any(Channel(s["group"], s["channel"]) == channel for s in event["suspects"])
        ]
        overlays, unknown = self._overlays(view, request, channel, series, span)
        modes, legend = charts.mode_stretches(series, known.modes if known else ())
        stretches = [*modes, *(charts.incident_stretch(event, kept[1]) for event in events)]
        return page(
            request,
            "channel.html",
            status,
            plot=charts.channel_plot(series, span, stretches, overlays),
            points=[
                (series.times // 1_000_000).tolist(),
                *map(plain, (series.observed, series.expected)),
            ],
            summarised=bool((series.low < series.high).any()),
            modes=legend,
            overlays=overlays,
            unknown=unknown,
            events=events,
            **content,
        )

    def _overlays(
        self, view: SiteView, request: web.Request, own: Channel, beside: Series, span: query.Span
    ) -> tuple[list[charts.Overlay], list[str]]:
        """Each `with` is a name or `group/name`. Also returns those that match nothing."""
        wanted = [name for name in dict.fromkeys(request.query.getall("with", [])) if name]
        known = sorted(view.trends.channels(), key=lambda c: c.group != own.group) if wanted else []
        overlays, unknown = list[charts.Overlay](), []
        for name in wanted[-charts.MOST_OVERLAYS :]:
            exact = (c for c in known if name in (c.name, f"{c.group}/{c.name}"))
            other = next(exact, None) or next(iter(_matching(known, name, {})), None)
            if other and (series := view.trends.series(other, *span, _POINTS)) is not None:
                overlays.append(charts.overlay(other, series, len(overlays), beside))
            else:
                unknown.append(name)
        return overlays, unknown


def _watched(view: SiteView, status: Status, learnt: _Learnt) -> list[Channel]:
    heard = (channel for channel in view.trends.channels() if channel.group in status["groups"])
    return sorted({*heard, *learnt.described, *learnt.network.channels}, key=natural)


def _matching(
    channels: Sequence[Channel], text: str, described: Mapping[Channel, Description]
) -> list[Channel]:
    """Those with every word of `text` in their name, their group's, or what is known of them."""

    def terms(channel: Channel) -> str:
        known = described.get(channel)
        facts = (known.role, known.unit, known.description) if known else ()
        return " ".join((*channel, *facts)).casefold()

    words = text.casefold().split()
    return [c for c in channels if all(word in terms(c) for word in words)]
