import json
from typing import get_args

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.blocks import SECOND
from agent.config.reading import Format
from tests.reading.payloads.catalogue import CASES, NOW, new_decoder, payload_of
from tests.reading.payloads.senders import FORMATS, send
from tests.reading.promises import check_messages

seeded = settings(derandomize=True, database=None, deadline=None)

names = st.text('ab1 ,="\\.°é|', max_size=6).map("x{}x".format)
rows = st.dictionaries(names, st.floats(-1e300, 1e300), min_size=1, max_size=5)
keys = st.sampled_from([
    "time", "t", "value", "v", "q", "quality", "name", "id", "values", "fields", "tags", "metrics",
    "n", "bn", "bt", "bv", "Messages", "Payload", "Value", "MessageType", "DataSetWriterId",
    "StatusCode", "Timestamp", "a",
])  # fmt: skip
words = st.sampled_from(["", "ON", "Bad", "1.5", "2026-01-01T00:00:00", "ua-deltaframe"])
documents = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=4),
    max_leaves=12,
)


@pytest.mark.parametrize("kind", FORMATS)
@settings(seeded, max_examples=30)
@given(rows, st.integers(10**9, 4 * 10**9))
def test_any_row_comes_through_exactly(kind, row, seconds):
    decoder, found = new_decoder(), {}
    for topic, payload in send(kind, "plant", seconds, row):
        (reading,) = decoder.decode(topic, payload, NOW)
        assert decoder.format == kind
        assert reading.time == (None if kind == "bare" else seconds * SECOND)
        found |= zip((n.rpartition("/")[2] for n in reading.names), reading.values, strict=True)
    assert found == row


@settings(seeded, max_examples=300)
@given(documents, st.sampled_from([name for name in get_args(Format) if name != "ccsds"]))
def test_any_document_is_read_or_refused(document, pinned):
    payloads = json.dumps(document).encode(), msgpack.packb(document)
    check_messages([("plant/a", payload) for payload in payloads], format=pinned)


@settings(seeded, max_examples=300)
@given(st.sampled_from(list(CASES)), st.integers(0, 999), st.integers(0, 3), st.binary(max_size=3))
def test_any_damaged_case_is_read_or_refused(name, place, cut, patch):
    messages = []
    for message in CASES[name]["messages"]:
        payload = payload_of(message)
        start = place % len(payload)
        messages += [(message["topic"], payload[:start] + patch + payload[start + cut :])]
        messages += [(message["topic"], payload)]
    check_messages(messages, **CASES[name].get("group", {}))
