"""The primary header of a space packet (CCSDS 133.0-B), which frames it."""

from collections.abc import Iterator
from typing import IO

HEADER_BYTES = 6
COUNTS = 1 << 14  # after which the sequence count wraps
IDLE_APID = 0x7FF


def apid(packet: bytes) -> int:
    return int.from_bytes(packet[:2]) & 0x7FF


def sequence_count(packet: bytes) -> int:
    return int.from_bytes(packet[2:4]) % COUNTS


def is_whole(packet: bytes) -> bool:
    """Whether it has a header of version 1, and as many bytes as that says."""
    return len(packet) == length(packet) and packet[0] < 0x20


def split(stream: IO[bytes]) -> Iterator[bytes]:
    """Each packet in turn. One that is not whole is the last, since nothing marks the next."""
    while header := stream.read(HEADER_BYTES):
        yield (packet := header + stream.read(length(header) - HEADER_BYTES))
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


def length(header: bytes) -> int:
    """Of the whole packet."""
    return HEADER_BYTES + 1 + int.from_bytes(header[4:HEADER_BYTES])
