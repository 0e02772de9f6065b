"""An XTCE's units and limits reach the detectors."""

import struct
from contextlib import closing

import pytest

from agent.blocks import Channel
from agent.config.detection import Detection
from agent.config.knowledge import ChannelFacts, facts_of, facts_of_each
from agent.config.xtce import with_parameter_facts
from agent.errors import InputError
from tests.live.inline import Inline
from tests.reading.packets.satellite import GROUP, SECONDS, XTCE, packet

VOLTAGE = Channel("bus", "power/battery_voltage")
LIMITS = '<CriticalRange minInclusive="6.4" maxInclusive="8.6"/>'


def facts(channel, files, *given):
    return facts_of(channel, with_parameter_facts(Detection(channels=given), files).channels)


def edited(tmp_path, new):
    (path := tmp_path / "other.xml").write_text(XTCE.read_text().replace(LIMITS, new))
    return path


def test_each_group_gets_its_own_and_the_configuration_overrules_them(tmp_path):
    files = {"bus": XTCE, "[2]": edited(tmp_path, '<WarningRange maxExclusive="30"/>')}
    ours = facts(VOLTAGE, files, ChannelFacts(match="*voltage", low=7))
    theirs = facts(Channel("[2]", f"station/{VOLTAGE.name}"), files)
    assert [(f.unit, f.low, f.high) for f in (ours, theirs)] == [("V", 7, 8.6), ("V", None, 30)]
    assert facts(Channel("ground", VOLTAGE.name), files).unit == ""


def test_an_edited_limit_replaces_the_one_in_a_model_file(tmp_path):
    saved = with_parameter_facts(Detection(), {"bus": XTCE})
    files = {"bus": edited(tmp_path, '<CriticalRange minInclusive="6"/>')}
    found = facts_of(VOLTAGE, with_parameter_facts(saved, files, saved=True).channels)
    assert (found.low, found.high) == (6, None)


def test_a_limit_that_is_no_number_is_refused(tmp_path):
    with pytest.raises(InputError, match="is not a number"):
        facts(VOLTAGE, {"bus": edited(tmp_path, '<CriticalRange maxInclusive="high"/>')})


def test_looking_facts_up_finds_what_trying_each_finds():
    patterns = ["*", "a/b", "g/*/b", "b", "*b", "flow [l/s]", "g/a/[bc]", "?/c", "g/b"]
    known = [ChannelFacts(match=pattern, unit=pattern) for pattern in patterns]
    channels = [Channel("g", name) for name in ("a/b", "b", "ab", "a/c", "flow [l/s]", "d")]
    for tables in (known, known[::-1], known[1:4]):
        assert facts_of_each(channels, tables) == [facts_of(c, tables) for c in channels]


def test_a_breached_limit_opens_an_incident_before_anything_is_learnt(tmp_path):
    group = {"name": "bus", "topics": ["sat"], "step": "1s", **GROUP}
    bodies = [struct.pack(">5f", *[7.5 + 2 * (t >= 20) + t % 3 / 10] * 5) for t in range(30)]
    with closing(Inline(tmp_path, groups=[group])) as agent:
        agent.play(("sat", packet(101, t, SECONDS + t, body)) for t, body in enumerate(bodies))
        assert agent.events[0]["suspects"][0]["channel"] == VOLTAGE.name
