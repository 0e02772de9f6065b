"""Each encoding of a field, under each choice of headers."""

import json
from math import isnan

import pytest

from tests.reading.payloads.catalogue import NOW, new_decoder, values_of

CODE, STAMP = 2_150_694_912, "2026-01-01T00:00:00Z"
SPELT = {"Code": CODE, "Symbol": "BadNoCommunication"}
ENCODINGS = {
    "plain": (lambda value: value, [SPELT, {"Code": CODE}, {"Type": 19, "Body": CODE}]),
    "variant": (
        lambda value: {"Type": 11, "Body": value},
        [{"Type": 19, "Body": CODE}, {"Type": 19, "Body": SPELT}],
    ),
    "variant 1.05": (
        lambda value: {"UaType": 11, "Value": value},
        [{"UaType": 19, "Value": SPELT}, {"UaType": 19, "Value": CODE}, {"UaType": 19, **SPELT}],
    ),
    "data value": (
        lambda value: {"Value": value, "SourceTimestamp": STAMP},
        [
            {"StatusCode": CODE},
            {"Status": SPELT},
            {"Value": 0, "StatusCode": {"Symbol": "Uncertain"}},
            {"Value": {"Type": 19, "Body": CODE}, "SourceTimestamp": STAMP},
        ],
    ),
    "value alone": (lambda value: {"Value": value}, [{"Value": 0, "StatusCode": CODE}]),
}
NETWORK = {"MessageId": "1", "MessageType": "ua-data", "PublisherId": "plc"}
HEADERS = {
    "both": lambda fields: {**NETWORK, "Messages": [{"DataSetWriterId": 1, "Payload": fields}]},
    "network": lambda fields: {**NETWORK, "Messages": [fields]},
    "network, single": lambda fields: {**NETWORK, "Messages": fields},
    "data set": lambda fields: [{"DataSetWriterId": 1, "Payload": fields}],
    "data set, no writer": lambda fields: {"SequenceNumber": 5, "Payload": fields},
    "payload alone": lambda fields: {"Payload": fields},
    "none": lambda fields: fields,
}


def read(decoder, document):
    return values_of(decoder.decode("plant", json.dumps(document).encode(), NOW))


@pytest.mark.parametrize("pinned", ["auto", "opcua"])
@pytest.mark.parametrize("header", HEADERS)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_bad_means_missing(encoding, header, pinned):
    (encode, faults), wrap = ENCODINGS[encoding], HEADERS[header]
    decoder = new_decoder(format=pinned)
    good = read(decoder, wrap({"Flow": encode(4.5), "Level": encode(2)}))
    assert list(good.values()) == [4.5, 2]
    flow, level = good
    for fault in faults:
        values = read(decoder, wrap({"Flow": fault, "Level": encode(3)}))
        assert list(values) == [flow, level]
        assert isnan(values[flow]) and values[level] == 3
    assert decoder.drops == {"bad quality": len(faults)}


def test_a_status_in_place_of_an_array_withdraws_its_members():
    decoder, frame = new_decoder(), {"DataSetWriterId": 1, "MessageType": "ua-deltaframe"}
    read(decoder, {**frame, "Payload": {"Phase": {"Type": 11, "Body": [1, 2]}, "Level": 2}})
    values = read(decoder, {**frame, "Payload": {"Phase": {"Type": 19, "Body": CODE}}})
    assert {name for name, value in values.items() if isnan(value)} == {"1/Phase/0", "1/Phase/1"}
    assert values["1/Level"] == 2


@pytest.mark.parametrize("status", [CODE, CODE >> 16, SPELT])
def test_a_bad_header_faults_every_field(status):
    decoder, frame = new_decoder(), {"DataSetWriterId": 1, "Payload": {"Flow": 4.5}}
    read(decoder, frame)
    assert isnan(read(decoder, {**frame, "Status": status})["1/Flow"])


def test_a_devices_own_code_and_status_stay_channels():
    values = read(new_decoder(), {"error": {"Code": 5}, "pump": {"Value": 3, "Status": 1}})
    assert values == {"error/Code": 5, "pump/Value": 3, "pump/Status": 1}
