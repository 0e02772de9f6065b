import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from agent.blocks import SECOND
from agent.config.loading import load_site
from agent.config.mqtt import Mqtt
from agent.errors import InputError
from agent.reading.discovery.proposal import configuration
from agent.reading.discovery.survey import Heard, survey
from agent.storage.packing import pack, unpack
from tests.reading.packets.satellite import GROUP, SECONDS, XTCE, attitude, packet, thermal
from tests.reading.payloads.catalogue import CASES, NOW, new_decoder, payload_of, values_of
from tests.reading.promises import check_messages

START = 1_767_225_600 * SECOND
BOTH = attitude() + thermal(seconds=0.5)
FORMS = {
    "binary": BOTH,
    "hex": BOTH.hex().upper(),
    "octets in JSON": json.dumps({"id": "ab" * 9, "payload": " ".join(map(hex, BOTH))}),
    "a list in JSON": json.dumps({"rx": {"tm": [attitude().hex(":"), thermal(0, 0.5).hex()]}}),
}


def encoded(form):
    return form if isinstance(form, bytes) else form.encode()


def edited(tmp_path, *pairs):
    text = XTCE.read_text("utf-8")
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    (tmp_path / "edited.xml").write_text(text, "utf-8")
    return new_decoder(**GROUP | {"xtce": tmp_path / "edited.xml"})


@pytest.mark.parametrize("form", FORMS)
def test_packets_give_calibrated_values_at_their_own_times(form):
    decoder = new_decoder(**GROUP)
    first, second = decoder.decode("plant", encoded(FORMS[form]), NOW)
    assert (first.time, second.time, decoder.drops) == (START, START + SECOND // 2, {})
    assert values_of([first]) == {
        "attitude/mode": 2,
        "attitude/pointing_error": 0.25,
        "attitude/wheel_speed": 2400,
        "attitude/wheel_current": 0.5,
    }
    assert second.values == pytest.approx([-100, 0, 20, 50])


def test_a_value_that_an_enumeration_lacks_is_kept():
    [reading] = new_decoder(**GROUP).decode("plant", attitude(mode=77), NOW)
    assert reading.values[0] == 77


def test_without_a_clock_the_arrival_is_the_time():
    [reading] = new_decoder(**GROUP | {"clock": None}).decode("plant", attitude(), NOW)
    assert reading.time is None


def test_what_cannot_be_used_is_counted_and_the_rest_is_read():
    decoder = new_decoder(**GROUP)
    odd = [
        packet(555, 0, SECONDS, b"?"),
        packet(0x7FF, 0, SECONDS, b"idle"),
        packet(101, 0, SECONDS, b"short"),
        packet(102, 0, SECONDS, bytes(10)),
        attitude(),
        attitude(1)[:-1],
    ]
    assert len(decoder.decode("plant", b"".join(odd), NOW)) == 2
    assert decoder.drops == {
        "packets of the unknown APID 555": 1,
        "packets longer than their definition": 1,
        "short or damaged packets": 2,
    }
    with pytest.raises(InputError, match="APID 100 cannot be read"):
        decoder.decode("plant", attitude()[:-1], NOW)
    with pytest.raises(InputError, match="no space packet"):
        decoder.decode("plant", b'{"a": 1}', NOW)


@pytest.mark.parametrize(
    ("counts", "gaps"),
    [
        ([16382, 16383, 0, 1], 0),
        ([1, 2, 5, 6, 9], 2),
        ([1, 1, 2, 2], 0),
        ([900, 901, 100, 902, 101, 102, 903], 0),
    ],
    ids=["a wrap", "two gaps", "repeats", "playback between live packets"],
)
def test_gaps_in_the_sequence_are_counted_over_restarts(counts, gaps):
    decoder = new_decoder(**GROUP)
    for count in counts:
        saved, decoder = pack(decoder.state()), new_decoder(**GROUP)
        decoder.restore(unpack(saved))
        decoder.decode("plant", attitude(count), NOW)
    assert decoder.drops.total() == decoder.drops["gaps in the sequence count"] == gaps


ENTRY = '<ParameterRefEntry parameterRef="wheel_speed"'


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "<ParameterTypeSet>",
            '<ParameterTypeSet><ArrayParameterType name="cells" arrayTypeRef="u16"/>',
            r"line 5: ArrayParameterType \('cells'\) is not supported",
        ),
        (
            "<ParameterTypeSet>",
            '<ParameterTypeSet><AggregateParameterType name="q"/>',
            "AggregateParameterType",
        ),
        (ENTRY + "/>", ENTRY + "><RepeatEntry/></ParameterRefEntry>", "RepeatEntry .'wheel_speed"),
        ("</TelemetryMetaData>", '</TelemetryMetaData><SpaceSystem name="b"/>', "nested SpaceSys"),
        (ENTRY, '<ParameterRefEntry parameterRef="rpm2"', "'rpm2' is referred to, but not defined"),
        ('<Comparison parameterRef="APID" value="100"/>', "<CustomAlgorithm/>", "CustomAlgorithm"),
        ("</SpaceSystem>", "", "not XML"),
        ('<ParameterRefEntry parameterRef="FRACTION"/>', "", "the clock's field 'FRACTION'"),
    ],
)
def test_an_xtce_that_cannot_be_used_is_refused_with_the_construct(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        edited(tmp_path, old, new)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"xtce": None}, "set xtce"),
        ({"format": "auto"}, 'set format = "ccsds"'),
        ({"clock": GROUP["clock"] | {"fields": {"SECONDS": "1 fortnight"}}}, "not a unit of time"),
    ],
)
def test_a_group_that_is_half_set_up_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        new_decoder(**GROUP | keys)


@pytest.mark.parametrize("form", FORMS)
def test_discover_recognises_packets_and_asks_for_the_xtce(tmp_path, form):
    found = survey([Heard("sat/tm", encoded(FORMS[form]), NOW, False)] * 3, ("#",))
    text = configuration(found, "sat", Mqtt(), 30)
    assert "APIDs 100, 102" in text
    (path := tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match="set xtce"):
        load_site(path)
    path.write_text(text.replace('#xtce = "packets.xml"', f"xtce = '{XTCE}'"))
    assert load_site(path).groups[0].topics == ("sat/tm",)


def test_no_other_format_passes_for_packets():
    messages = [message for case in CASES.values() for message in case["messages"]]
    heard = [Heard(f"t/{i}", payload_of(m), NOW, False) for i, m in enumerate(messages)]
    assert not any(finding.apids for finding in survey(heard, ("#",)).findings)


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.sampled_from(list(FORMS)), st.integers(0, 999), st.integers(0, 9), st.binary(max_size=4))
def test_any_damaged_message_is_read_or_refused(form, place, cut, patch):
    payload = encoded(FORMS[form])
    start = place % len(payload)
    check_messages([("plant", payload[:start] + patch + payload[start + cut :])], **GROUP)
