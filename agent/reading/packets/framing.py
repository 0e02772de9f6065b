"""The primary header of a space packet (CCSDS 133.0-B), and packets written as text."""

import re
from collections.abc import Iterator
from typing import IO, Any

from agent.errors import InputError
from agent.reading.payloads.unpacking import from_json, to_text

HEADER_BYTES = 6
COUNTS = 1 << 14  # after which the sequence count wraps
IDLE_APID = 0x7FF
_USUAL_KEYS = ("payload", "packet", "packets", "data", "hex", "raw")
_HEX = re.compile(r"(?:(?:0x)?[0-9a-f]++[ ,:\s-]*+)++", re.IGNORECASE)
_OCTETS = re.compile(r"(?:0x)?([0-9a-f]+)", re.IGNORECASE)


def apid(packet: bytes) -> int:
    return int.from_bytes(packet[:2]) & 0x7FF


def sequence_count(packet: bytes) -> int:
    return int.from_bytes(packet[2:4]) % COUNTS


def is_whole(packet: bytes) -> bool:
    """Whether it has a header of version 1, and as many bytes as that says."""
    return len(packet) == _length(packet) and packet[0] < 0x20


def split(stream: IO[bytes]) -> Iterator[bytes]:
    """Each packet in turn. One that is not whole is the last, since nothing marks the next."""
    while header := stream.read(HEADER_BYTES):
        yield (packet := header + stream.read(_length(header) - HEADER_BYTES))
        if not is_whole(packet):
            return


def are_packets(stream: IO[bytes]) -> bool:
    """Whether the first bytes are telemetry packets, as other bytes seldom are by chance."""
    whole = 0
    for packet in split(stream):
        if not is_whole(packet):
            return whole > 2
        if packet[0] & 0x10 or (packet[2] >> 6 != 3 and not whole):  # a command, or a segment
            return False
        if (whole := whole + 1) == 10:
            break
    return whole > 0


def octets(payload: bytes) -> list[bytes]:
    """The runs of packets in a message: itself, or what it spells in hex, bare or in JSON."""
    if payload[0] < 0x20:
        return [payload]
    text = to_text(payload)
    runs = _runs(from_json(payload) if text.startswith(("{", "[", '"')) else text, 4)
    if not runs:
        raise InputError(f"{payload[:24]!r} is no space packet, in binary or in hex")
    return runs


def _length(header: bytes) -> int:
    return HEADER_BYTES + 1 + int.from_bytes(header[4:HEADER_BYTES])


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
    return named or [run for run in others if is_whole(run[: _length(run)])]
