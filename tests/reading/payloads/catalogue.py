"""The cases: a folder for each format, and in each file messages with what they must give."""

import tomllib
from pathlib import Path

from agent.blocks import SECOND
from agent.config.reading import Intake, Limits
from agent.reading.payloads import Decoder

NOW = 1_767_229_200 * SECOND  # 2026-01-01 01:00 UTC
CASES = {
    f"{path.parent.name}/{path.stem}": tomllib.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).with_name("cases").glob("*/*.toml"))
}


def payload_of(message):
    return bytes.fromhex(message["hex"]) if "hex" in message else message["text"].encode()


def new_decoder(limits=None, **keys):
    group = {"topics": ["plant/#", "spBv1.0/plant/#"], **keys}
    return Decoder(Intake(**group), Limits(**limits or {}))


def values_of(readings):
    return {n: v for r in readings for n, v in zip(r.names, r.values, strict=True)}
