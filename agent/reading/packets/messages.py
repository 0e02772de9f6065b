"""The space packets in a message: binary, or written as hex, bare or in JSON."""

import re
from typing import Any

from agent.errors import InputError
from agent.reading.packets.framing import HEADER_BYTES, is_whole, length
from agent.reading.payloads.unpacking import from_json, to_text

_USUAL_KEYS = ("payload", "packet", "packets", "data", "hex", "raw")
_HEX = re.compile(r"(?:(?:0x)?[0-9a-f]++[ ,:\s-]*+)++", re.IGNORECASE)
_OCTETS = re.compile(r"(?:0x)?([0-9a-f]+)", re.IGNORECASE)


def octets(payload: bytes) -> list[bytes]:
    """The runs of packets in a message: itself, or what it spells in hex, bare or in JSON."""
    if payload[0] < 0x20:
        return [payload]
    text = to_text(payload)
    runs = _runs(from_json(payload) if text.startswith(("{", "[", '"')) else text, 4)
    if not runs:
        raise InputError(f"{payload[:24]!r} is no space packet, in binary or in hex")
    return runs


def _runs(node: Any, depth: int) -> list[bytes]:
    if isinstance(node, str) and _HEX.fullmatch(text := node.strip()):
        parts = [part.zfill(2) for part in _OCTETS.findall(text)]
        run = b"" if any(len(part) % 2 for part in parts) else bytes.fromhex("".join(parts))
        return [run] * (len(run) > HEADER_BYTES)
    if isinstance(node, list) and depth:
        return [run for item in node for run in _runs(item, depth - 1)]
    if not (isinstance(node, dict) and depth):
        return []
    # An id may be hex as well, so a field of another name must start with a whole packet.
    named = [run for key in _USUAL_KEYS for run in _runs(node.get(key), depth - 1)]
    others = (
        run for k, item in node.items() if k not in _USUAL_KEYS for run in _runs(item, depth - 1)
    )
    return named or [run for run in others if is_whole(run[: length(run)])]
