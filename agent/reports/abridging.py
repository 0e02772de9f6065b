"""An event or a status, cut to the size that a broker takes."""

import json
from collections.abc import Sized

from agent.incidents.events import Json

_LEAST = {"suspects": 1, "summary": 40}  # what no cut goes below
_TEXTS_AND_MAPS = ("summary", "groups", "drops", "restarts")
_LAST = ("suspects", "summary", "problems")


def abridged(document: Json, most_bytes: int) -> bytes:
    """Halves the longest list until it fits, and says `"abridged": true`. No field goes.

    Lists are in order of importance, so it is their ends that are lost.
    """
    short = {**document, "abridged": True}
    while len(payload := json.dumps(short, separators=(",", ":")).encode()) > most_bytes:
        parts = [key for key, value in short.items() if _can_shrink(key, value)]
        if not parts:
            break
        sizes = {key: len(json.dumps(short[key])) for key in parts}
        key = max(parts, key=lambda key: (key not in _LAST, sizes[key]))
        part = short[key]
        kept = max(len(part) // 2, _LEAST.get(key, 0))
        short[key] = dict(list(part.items())[:kept]) if isinstance(part, dict) else part[:kept]
    return payload


def _can_shrink(key: str, value: object) -> bool:
    listed = isinstance(value, list) or key in _TEXTS_AND_MAPS
    return listed and isinstance(value, Sized) and len(value) > _LEAST.get(key, 0)
