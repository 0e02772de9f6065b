import gzip
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import msgpack
import pytest

from agent.blocks import SECOND
from agent.config.reading import Intake, Limits
from agent.errors import InputError
from agent.reading.payloads import Allowance, Decoder
from tests.reading.payloads.catalogue import NOW, new_decoder, values_of


def decode(decoder, document, topic="plant", now=NOW):
    payload = document if isinstance(document, bytes) else json.dumps(document).encode()
    return decoder.decode(topic, payload, now)


def test_1001_unparseable_messages_and_then_a_good_one():
    decoder = new_decoder()
    for number in range(1001):
        with pytest.raises(InputError):
            decode(
                decoder, (b"{oops %d", b"\xc1\xff%d", b"hello %d", b"a= %d")[number % 4] % number
            )
    assert values_of(decode(decoder, {"a": 1})) == {"a": 1}


@pytest.mark.parametrize("day", ["2026-03-28", "2026-10-24"])
@pytest.mark.parametrize("minutes", [60, 10])
def test_local_times_across_both_daylight_saving_changes(day, minutes):
    decoder, zone = new_decoder(timezone="Europe/Berlin"), ZoneInfo("Europe/Berlin")
    start = int(datetime.fromisoformat(f"{day}T12:00Z").timestamp())
    for seconds in range(start, start + 86_400, 60 * minutes):
        local = f"{datetime.fromtimestamp(seconds, zone):%Y-%m-%dT%H:%M:%S}"
        for topic in ("plant/a", "plant/b"):
            assert decode(decoder, {"time": local, "v": 1}, topic)[0].time == seconds * SECOND


def test_an_ambiguous_date_names_the_setting_that_settles_it():
    message = {"time": "01/02/2026 00:00", "a": 1}
    with pytest.raises(InputError, match="day_first"):
        decode(new_decoder(), message)
    assert decode(new_decoder(day_first=True), message)[0].time == 1_769_904_000 * SECOND


def test_patterns_choose_the_channels():
    decoder = new_decoder(include=["pump*", "flow [l/s]"], exclude=["*/rssi"])
    message = {"pump1": {"rpm": 1, "rssi": 2}, "fan": 3, "flow [l/s]": 4}
    assert values_of(decode(decoder, message)) == {"pump1/rpm": 1, "flow [l/s]": 4}
    assert decode(decoder, {"fan": 3}) == []
    assert not decoder.drops


def test_a_pinned_format_refuses_the_others():
    with pytest.raises(InputError, match="not valid JSON"):
        decode(new_decoder(format="json"), b"pump rpm=1")


def test_an_empty_message_is_neither_a_value_nor_a_refusal():
    assert decode(new_decoder(), b"") == []


@pytest.mark.parametrize(
    ("limit", "payload"),
    [
        ("payload_bytes", b" " * (4 << 20) + b"1"),
        ("decompressed_bytes", gzip.compress(b" " * (17 << 20), 1)),
        ("nesting", b'{"a":' * 33 + b"1" + b"}" * 33),
        ("nesting", b"[" * 100_000),
        ("nesting", b"\x91" * 100_000),
        ("group_channels", json.dumps({f"c{i}": 1 for i in range(20_001)}).encode()),
        ("name_length", b'{"%s": 1}' % (b"n" * 257)),
        ("name_length", b'{"%s": {"a": 1}}' % (b"n" * 100_000)),
        ("name_length", b"%s a=1" % (b"n" * 100_000)),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_past_a_limit_the_refusal_names_it_and_other_traffic_goes_on(limit, payload):
    decoder = new_decoder()
    with pytest.raises(InputError, match=f"limits.{limit}") as refusal:
        decode(decoder, payload)
    assert len(str(refusal.value)) < 200
    assert values_of(decode(decoder, {"a": 1})) == {"a": 1}


@pytest.mark.parametrize(
    "content",
    [
        b"[" + b"[{}]," * 60_000 + b"[]]",
        b"[" + b"1," * 600_000 + b"1]",
        msgpack.packb([[{}] * 1000] * 1000),
        msgpack.packb([[1] * 1000] * 1000),
        b"m " + b"a=1," * 600_000 + b"a=1",
    ],
    ids=len,
)
def test_a_small_message_that_unpacks_to_countless_parts_is_refused(content):
    with pytest.raises(InputError, match="send smaller batches"):
        decode(new_decoder(), gzip.compress(content, 1))


def test_channels_past_the_groups_limit_are_counted_and_the_known_ones_kept():
    decoder = new_decoder({"group_channels": 2})
    decode(decoder, {"a": 1, "b": 2})
    assert values_of(decode(decoder, {"a": 3, "c": 4})) == {"a": 3}
    assert decoder.drops == {"channel past limits.group_channels": 1}


def test_the_groups_share_the_sites_limit():
    allowance = Allowance(3)
    first, second = (Decoder(Intake(topics=("plant",)), Limits(), allowance) for _ in range(2))
    decode(first, {"a": 1, "b": 2})
    assert values_of(decode(second, {"c": 3, "d": 4})) == {"c": 3}
    assert second.drops == {"channel past limits.site_channels": 1}


def test_a_flood_on_one_topic_is_refused_for_the_rest_of_its_second():
    decoder = new_decoder({"topic_rate": 3})
    for _ in range(3):
        decode(decoder, b"1", "plant/loud")
    with pytest.raises(InputError, match=r"limits\.topic_rate"):
        decode(decoder, b"1", "plant/loud")
    assert decode(decoder, b"1", "plant/calm")
    assert decode(decoder, b"1", "plant/loud", NOW + SECOND)


@pytest.mark.parametrize("name", ["a\nb", "\x1b[2J", "\ud800"], ids=ascii)
def test_a_name_that_could_not_be_shown_is_refused(name):
    decoder = new_decoder()
    assert values_of(decode(decoder, {name: 1, "a": 2})) == {"a": 2}
    assert decoder.drops == {"name with control characters": 1}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_text_in_other_encodings(encoding):
    assert values_of(decode(new_decoder(), '{"T°C": 1}'.encode(encoding))) == {"T°C": 1}
