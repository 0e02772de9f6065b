"""Coverage-guided fuzzing with Atheris, which the `fuzz` extra installs.

    python -m tests.reading.fuzz payloads CORPUS -max_total_time=600 -timeout=10
    python -m tests.reading.fuzz packets CORPUS -max_total_time=600 -timeout=10
    python -m tests.reading.fuzz tables CORPUS -max_total_time=600 -timeout=10

The folder CORPUS is seeded from the tests' samples. An input's first byte picks the settings.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["agent.reading"]):
    from agent.blocks import SECOND
    from agent.config.reading import Intake
    from agent.config.tables import TableOptions
    from agent.errors import InputError
    from agent.reading.discovery.survey import Heard, survey
    from tests.reading.packets import satellite
    from tests.reading.payloads.catalogue import CASES, NOW, payload_of
    from tests.reading.payloads.senders import FORMATS
    from tests.reading.promises import check_file, check_messages
    from tests.reading.tables.forms import FORMS

_BETWEEN = b"\xfe\xfd"  # the messages of one input, each of which starts with its topic's number
_TOPICS = sorted({message["topic"] for case in CASES.values() for message in case["messages"]})
_GROUPS = [
    *(case["group"] for case in CASES.values() if "topics" not in case.get("group", {"topics"})),
    *({"format": name} for name in FORMATS),
    {},
]
_OPTIONS = [
    TableOptions(),
    TableOptions(timezone="Europe/Berlin", day_first=True, decimal="comma"),
    TableOptions(time_field="time", name_fields=("tag",), encoding="cp1251", exclude=("pump",)),
]
_PACKETS = b"".join(satellite.attitude(t, t) + satellite.thermal(t, t) for t in range(3))
_FOLDER = tempfile.TemporaryDirectory()


def payloads(data):
    parts = filter(None, data[1:].split(_BETWEEN))
    messages = [(_TOPICS[part[0] % len(_TOPICS)], part[1:]) for part in parts]
    check_messages(messages, **_GROUPS[sum(data[:1]) % len(_GROUPS)])
    survey([Heard(*m, NOW + 3 * i * SECOND, False) for i, m in enumerate(messages)], ("#",))


def payload_seeds():
    device = b'\0{"ts":%d,"id":%d,"mode":"%s","a":%d.5,"a_qc":192,"rx":[{"timestamp":1200000000}]}'
    rows = (device % (1767229200 + i // 2, i % 2, b"AB"[i // 4 :], i) for i in range(8))
    yield bytes([len(_GROUPS) - 1]) + _BETWEEN.join(rows)
    for case in CASES.values():
        parts = [bytes([_TOPICS.index(m["topic"])]) + payload_of(m) for m in case["messages"]]
        group = _GROUPS.index(case["group"] if case.get("group") in _GROUPS else {})
        yield bytes([group]) + _BETWEEN.join(parts)


def packets(data):
    """As messages, as a file, or as an edit of the XTCE."""
    kind, rest = sum(data[:1]) % 3, data[1:]
    path, group = Path(_FOLDER.name, "input"), satellite.GROUP
    path.write_bytes(rest)
    if kind == 0:
        check_messages([("plant", part) for part in rest.split(_BETWEEN)], **group)
    elif kind == 1:
        check_file(path, Intake(topics=("plant",), **group).table_options())
    else:
        with suppress(InputError):
            check_messages([("plant", _PACKETS)], **group | {"xtce": path})


def packet_seeds():
    spelled = b'{"payload": "%s"}' % " ".join(map(hex, _PACKETS)).encode()
    yield from (b"\0" + form for form in (_PACKETS, spelled, _PACKETS.hex().encode()))
    yield b"\1" + _PACKETS
    yield b"\2" + satellite.XTCE.read_bytes()


def tables(data):
    path = Path(_FOLDER.name, "table")
    path.write_bytes(data[1:])
    check_file(path, _OPTIONS[sum(data[:1]) % len(_OPTIONS)])


def table_seeds():
    small = [
        b"1 2.5\n3 4.5\n5 6\n",
        b"t_s,a\n0,1\n5,2\n9,ON\n",
        b"time;a\n23:59:58;1\n0:00:01;2,5\n",
    ]
    small += [
        b"ts,tag,value,q\n1,a,1,192\n1,b,2,Bad\n2,a,3,\n",
        b"date,a\n1/2/26,(1)\n13/2/26,5%\n",
    ]
    small += [
        b"Time (UTC+1),a,Time,b\n2026-01-01,1 kW,2026-01-01,2\n2026-01-02,900 W,2026-01-03,3\n",
        b"time,k,mode,x,x_qc\n"
        + b"".join(b"%d,%d,AB,%d,1\n" % (i // 2, i % 2, i) for i in range(9)),
        b"tagid,intvalue,floatvalue,q,ts\n1,NULL,2.5,192,1773648000\n2,3,NULL,0,1773648000\n",
    ]
    return (b"\0" + content for content in [*small, *FORMS.values()])


if __name__ == "__main__":
    targets = {
        "payloads": (payloads, payload_seeds),
        "packets": (packets, packet_seeds),
        "tables": (tables, table_seeds),
    }
    (target, seeds), corpus = targets[sys.argv.pop(1)], Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
