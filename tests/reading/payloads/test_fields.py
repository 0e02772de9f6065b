"""Fields that show what they are only over several messages: states, flags and clocks."""

import json
from math import nan

import numpy as np
import pytest

from agent.blocks import SECOND
from agent.reading.payloads.stamp_check import COUNTER, FROZEN
from agent.reading.states import state_number
from agent.storage.packing import pack, unpack
from tests.reading.payloads.catalogue import NOW, new_decoder, values_of

EPOCH = NOW // SECOND


def read(documents, seconds=10):
    """The readings of each, with a restart before every one, and the last decoder."""
    decoder, readings = new_decoder(), []
    for i, document in enumerate(documents):
        saved, decoder = pack(decoder.state()), new_decoder()
        decoder.restore(unpack(saved))
        now = NOW + round(i * seconds * SECOND)
        readings.append(decoder.decode("plant", json.dumps(document).encode(), now))
    return readings, decoder


def series(field, words):
    return [values_of(r).get(field) for r in read({"a": 1.5, field: w} for w in words)[0]]


def test_a_named_state_is_a_channel_from_its_second_word():
    hand, cip = state_number("hand"), state_number("cip")
    words = ["AUTO", "AUTO", "Hand", "CIP", "RUN", "ERROR"]
    assert series("mode", words) == [None, None, hand, cip, 1, state_number("error")]


def test_any_other_field_is_a_state_once_its_words_come_again():
    assert series("filler", ["FILL"] * 5 + ["WASH", "FILL"])[4:] == [
        None,
        state_number("wash"),
        state_number("fill"),
    ]


@pytest.mark.parametrize(
    ("field", "word"),
    [
        ("plant", lambda i: "North"),
        ("deviceId", lambda i: "xyz"[i % 3]),
        ("trace", lambda i: f"a{i}"),
        ("info", lambda i: ["all is well with the pump", "the pump needs some grease"][i % 2]),
    ],
)
def test_labels_ids_and_free_text_are_no_channels(field, word):
    assert set(series(field, map(word, range(60)))) == {None}


def test_words_among_numbers_stay_missing():
    found = series("state", [4.5, "OFF", 5.5, "Frozen", "Thawing", 6.5, "error"])
    np.testing.assert_equal(found, [4.5, 0, 5.5, nan, nan, 6.5, nan])


@pytest.mark.parametrize(
    ("make", "good", "bad", "channel"),
    [
        (lambda flag: {"id": "f", "val": 5, "qc": flag}, 3, 0, "f"),
        (lambda flag: {"id": "f", "v": 5, "q": flag}, 192, 0, "f"),
        (lambda flag: {"id": "f", "value": 5, "status": flag}, "Good", "Uncertain", "f"),
        (lambda flag: {"id": "f", "value": 5, "statusCode": flag}, 0, 0x808D0000, "f"),
        (lambda flag: {"id": "f", "value": 5, "valid": flag}, True, False, "f"),
        (lambda flag: {"f": 5, "f_quality": flag}, 192, 0, "0/f"),
        (lambda flag: {"f": 5, "fStatus": flag}, "GOOD", "BAD", "0/f"),
    ],
)
def test_a_flag_beside_a_value_is_applied_and_is_no_channel(make, good, bad, channel):
    readings, decoder = read([[make(good)], [make(bad)]])
    np.testing.assert_equal(list(map(values_of, readings)), [{channel: 5}, {channel: nan}])
    assert decoder.drops == {"bad quality": 1}


@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        (lambda i: EPOCH - 500, FROZEN),
        (lambda i: 10_000 * i, COUNTER),
        (lambda i: i, COUNTER),
        (lambda i: 1_200_000_000 + 10**7 * i, COUNTER),
    ],
)
def test_a_stamp_that_is_no_clock_gives_way_to_the_arrival(stamp, cause):
    readings, decoder = read({"timestamp": stamp(i), "a": i} for i in range(9))
    assert [reading.time for [reading] in readings[1:]] == [None] * 8
    assert decoder.drops == {cause: 8}


def test_a_clock_that_freezes_is_trusted_again_once_it_runs():
    stamps = [EPOCH + 10 * (4 if 4 < i < 12 else i) for i in range(16)]
    readings = read({"time": stamp, "a": i} for i, stamp in enumerate(stamps))[0]
    assert [i for i, [reading] in enumerate(readings) if not reading.time] == list(range(7, 14))


@pytest.mark.parametrize(
    ("stamps", "seconds"),
    [
        ([EPOCH - 10**7 + 600 * i for i in range(9)], 1),
        (range(9), 0.001),
        ([EPOCH + 10 * i - 5400 * (i % 2) for i in range(9)], 5),
        ([EPOCH + 10 * (i // 3) for i in range(9)], 4),
    ],
    ids=["a replay", "a fast replay from zero", "playback between live frames", "repeats"],
)
def test_replays_and_repeats_keep_their_times(stamps, seconds):
    readings = read(({"time": stamp, "a": stamp % 997} for stamp in stamps), seconds)[0]
    assert [reading.time for [reading] in readings] == [stamp * SECOND for stamp in stamps]
