import re
from xml.etree.ElementTree import fromstring

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from agent import spelling
from agent.blocks import Channel
from agent.incidents.events import Edge
from agent.reports.case import Case
from agent.reports.flow import MOST_NEIGHBOURS, flow
from agent.reports.page import MOST_CASES, report
from agent.reports.plots import WIDE
from tests.console.stand_in import graph, incident, opened


def plot(observed, times=None, onset=0):
    times = times or [1000 * tick for tick in range(len(observed))]
    trace = {"times": times, "observed": observed, "expected": [None] * len(observed)}
    event = opened(onset=onset * 1_000_000).to_json()
    first = event["suspects"][0]
    plotted = Case([event], {"traces": [first | trace]}).plot(first)
    return plotted.svg(WIDE) if plotted else ""


def lines(svg, role="observed"):
    """The points of each unbroken stretch of the observed line."""
    parts = fromstring(svg).find(f".//g[@class='{role}']/path").get("d").split("M")
    figures = ([float(n) for n in re.findall(r"-?[\d.]+", part)] for part in parts)
    return [list(dict.fromkeys(zip(f[::2], f[1::2], strict=True))) for f in figures if f]


def test_a_report_needs_nothing_outside_itself():
    page = report("pump.csv", [incident(opened())], graph(12))
    assert "<script" not in page
    assert all(url.startswith(("#", "data:")) for url in re.findall(r'(?:href|src)="(.*?)"', page))
    for change in ("lost", "gained", "changed", "kept"):
        assert f'<g class="arrow {change}">' in page


def test_a_report_of_many_incidents_shows_the_gravest_and_can_be_mailed():
    incidents = [incident(opened(f"minor{n}", severity="minor")) for n in range(200)]
    page = report("year.csv", [*incidents, incident(opened("grave"))], graph(1000))
    assert page.count('<article id="incident-') == MOST_CASES and "<code>grave</code>" in page
    assert len(page.encode()) < 3_000_000


def test_a_table_that_was_never_judged_does_not_look_healthy():
    page = report("short.csv", [], [], {"times": [0, 1000], "scores": [None, None]})
    assert "no sign of health" in page


def test_the_onset_is_marked_at_its_own_tick_and_higher_values_are_higher():
    svg = plot([1.0, 1.0, 5.0, 5.0], onset=2000)
    [points] = lines(svg)
    assert lines(svg, "incident")[0][0][0] == points[2][0]
    assert points[2][1] < points[1][1]


def test_a_line_breaks_at_a_silence():
    assert list(map(len, lines(plot([1.0, 2.0, 3.0, *[None] * 9, 2.0, 1.0])))) == [3, 2]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.none() | st.floats(), max_size=6), st.integers(1, 10**11))
@example([1.7e308, -1.7e308], 1)
@example([5e-324, 0.0], 1)
def test_any_values_can_be_plotted(values, step):
    svg = plot(values, [step * tick for tick in range(len(values))])
    assert not re.search(r"\b(nan|inf)\b", svg)


def test_changed_edges_are_drawn_before_kept_ones_when_room_runs_out():
    hub = Channel("g", "hub")
    edges = [Edge(Channel("g", str(n)), hub, "lost" if n == 29 else "kept") for n in range(30)]
    drawn = flow([hub], edges)
    assert drawn.changes == {"kept", "lost"} and drawn.left_out == 30 - MOST_NEIGHBOURS


@pytest.mark.parametrize(
    ("value", "beside", "text"),
    [
        (46.079, 42.43, "46.08"),
        (2703.3, 2703.34, "2703.3"),
        (2703.34, 2703.3, "2703.34"),
        (1234567.0, None, "1234567"),
        (-0.0, 1.0, "0"),
        (None, 1.0, "no value"),
    ],
)
def test_numbers_have_the_digits_that_tell_them_apart(value, beside, text):
    assert spelling.number(value, beside) == text


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.012, "12 ms"), (2.5, "2.5 s"), (3605, "1 h"), (90_061, "1 d 1 h")]
)
def test_spans_have_their_two_largest_units(seconds, text):
    assert spelling.span(seconds) == text
