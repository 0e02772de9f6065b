import re
from typing import get_args

import pytest

from agent.config.reading import Format
from agent.errors import InputError
from agent.storage.packing import pack, unpack
from tests.reading.payloads.catalogue import CASES, NOW, new_decoder, payload_of


def check(decoder, message):
    arguments = message["topic"], payload_of(message), NOW, message.get("retained", False)
    if "refused" in message:
        with pytest.raises(InputError, match=re.escape(message["refused"])):
            decoder.decode(*arguments)
        return
    readings = decoder.decode(*arguments)
    assert len(readings) == len(message["readings"]), readings
    for reading, wanted in zip(readings, message["readings"], strict=True):
        time = round(wanted["time"].timestamp() * 1e6) * 1000 if "time" in wanted else None
        assert (reading.time, reading.hold) == (time, wanted.get("hold", False))
        assert reading.names == tuple(wanted["values"])
        values = list(wanted["values"].values())
        assert reading.values == pytest.approx(values, rel=0, abs=0, nan_ok=True)


def test_every_format_has_cases():
    assert {name.split("/")[0] for name in CASES} == set(get_args(Format)) - {"auto", "ccsds"}


@pytest.mark.parametrize("pinned", [False, True], ids=["recognised", "pinned"])
@pytest.mark.parametrize("name", CASES)
def test_case(name, pinned):
    case, folder = CASES[name], name.split("/")[0]
    decoder = new_decoder(format=folder if pinned else "auto", **case.get("group", {}))
    for message in case["messages"]:
        check(decoder, message)
        assert "refused" in message or decoder.format == folder
    assert dict(decoder.drops) == case.get("drops", {})


@pytest.mark.parametrize("name", CASES)
def test_case_with_a_restart_before_each_message(name):
    case = CASES[name]
    decoder = new_decoder(**case.get("group", {}))
    for message in case["messages"]:
        saved, decoder = pack(decoder.state()), new_decoder(**case.get("group", {}))
        decoder.restore(unpack(saved))
        check(decoder, message)
    assert dict(decoder.drops) == case.get("drops", {})
