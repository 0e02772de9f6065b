"""Bytes to documents: compression, text encodings, JSON and msgpack."""

import json
import zlib
from collections.abc import Callable, Sized
from typing import Any

import msgpack
import orjson

from agent.errors import InputError
from agent.reading.payloads.records import MOST_RECORDS, MOST_VALUES, check_count

COMPRESSED = (b"\x1f\x8b", b"\x78\x9c", b"\x78\xda", b"\x78\x01")  # gzip and zlib
MARKED = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")  # byte-order marks
_TOO_DEEP = "it is nested deeper than limits.nesting"


def inflate(payload: bytes, most: int) -> bytes:
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # takes either header
    try:
        inflated = inflater.decompress(payload, most + 1)
    except zlib.error as error:
        raise InputError(f"the compressed payload is damaged: {error}") from None
    if len(inflated) > most:
        raise InputError(f"it unpacks to over {most:,} bytes (limits.decompressed_bytes)")
    if not inflater.eof or inflater.unused_data:
        raise InputError("the compressed payload is cut short, or more follows it")
    return inflated


def to_text(payload: bytes) -> str:
    """Small devices send a degree sign in Latin-1, and the NUL that ends a C string."""
    try:
        if payload.startswith(MARKED):
            return payload.decode("utf-8-sig" if payload[0] == 0xEF else "utf-16").strip(
                " \t\r\n\0"
            )
        return payload.decode().strip(" \t\r\n\0")
    except UnicodeDecodeError:
        return payload.decode("latin-1").strip(" \t\r\n\0")


def from_json(payload: bytes) -> Any:
    """Also takes NaN and Infinity, which many senders write, and one document a line."""
    if len(payload) > MOST_RECORDS:
        check_count(payload.count(b"{") + payload.count(b"["), payload.count(b","))
    try:
        return orjson.loads(payload)
    except orjson.JSONDecodeError:
        text = to_text(payload)
    documents: list[Any] = []
    end, decoder = 0, json.JSONDecoder()
    try:
        while end < len(text) or not documents:
            document, end = decoder.raw_decode(text, end)
            documents.append(document)
            if len(documents) > 1 and {type(documents[0]), type(document)} != {dict}:
                raise ValueError("more follows the first value")
            while text[end : end + 1].isspace():
                end += 1
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    return documents if len(documents) > 1 else documents[0]


def from_msgpack(payload: bytes) -> Any:
    hooks = {}
    if len(payload) > MOST_RECORDS:
        hooks = dict.fromkeys(("object_hook", "list_hook"), _counter())
    try:
        return msgpack.unpackb(
            payload,
            strict_map_key=False,
            timestamp=3,
            max_array_len=min(len(payload), MOST_VALUES),
            max_map_len=min(len(payload), MOST_VALUES),
            **hooks,
        )
    except InputError:
        raise
    except msgpack.StackError:
        raise InputError(_TOO_DEEP) from None
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"it is neither text nor valid msgpack: {payload[:24]!r}") from None


def _counter() -> Callable[[Sized], Sized]:
    """A hook that stops the unpacking once it has built too much."""
    records = values = 0

    def count(container: Sized) -> Sized:
        nonlocal records, values
        records, values = records + 1, values + len(container)
        check_count(records, values)
        return container

    return count
