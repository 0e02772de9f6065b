"""Coverage-guided fuzzing with Atheris, which the `fuzz` extra installs.

    python -m tests.reading.fuzz payloads CORPUS -max_total_time=600 -timeout=10
    python -m tests.reading.fuzz tables CORPUS -max_total_time=600 -timeout=10

The folder CORPUS is seeded from the tests' samples. An input's first byte picks the settings.
"""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["agent.reading"]):
    from agent.config.tables import TableOptions
    from tests.reading.payloads.catalogue import CASES, payload_of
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
_FOLDER = tempfile.TemporaryDirectory()


def payloads(data):
    parts = filter(None, data[1:].split(_BETWEEN))
    messages = [(_TOPICS[part[0] % len(_TOPICS)], part[1:]) for part in parts]
    check_messages(messages, **_GROUPS[sum(data[:1]) % len(_GROUPS)])


def payload_seeds():
    for case in CASES.values():
        parts = [bytes([_TOPICS.index(m["topic"])]) + payload_of(m) for m in case["messages"]]
        group = _GROUPS.index(case["group"] if case.get("group") in _GROUPS else {})
        yield bytes([group]) + _BETWEEN.join(parts)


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
    return (b"\0" + content for content in [*small, *FORMS.values()])


if __name__ == "__main__":
    targets = {"payloads": (payloads, payload_seeds), "tables": (tables, table_seeds)}
    (target, seeds), corpus = targets[sys.argv.pop(1)], Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
