"""Text states such as RUN, IDLE and CIP, which become channels without any configuration.

A word's number follows from the word alone, so it is the same in every file, on every topic and
after every restart. A word of the `Vocabulary` keeps its number there: 1 for ON or RUN, 0 for OFF
or STOP, and whatever `states` gives. Any other word gets `state_number(word)`.

So a model knows a channel of text states by `is_state_number`: it is true for some of its values,
and the rest are the vocabulary's few. Such values are categories. Their order and their distances
mean nothing.
"""

import re
import unicodedata
import zlib
from collections.abc import Iterable, Mapping

import numpy as np

from agent.blocks import Flags, Floats

MOST_STATES = 32
MOST_WORDS = 1000  # that are remembered of a table or a group, to be shown for their numbers
AMBIGUOUS = ("error", "shutdown")  # states among other states, and missing values among numbers
_BAND = 1 << 23  # whole numbers up to twice this are exact in single precision too
_WORD = re.compile(r"[^\W\d_][\w+/.-]*( [\w+/.-]+){0,2}")
_NUMBER = re.compile(r"-\d{7,8}\b")
_CODE = re.compile(r"(\D*\d){4}|.{33}")  # as in serial numbers and hashes
_NAME_PARTS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")
_STATE_NAMES = frozenset(("state", "status", "mode", "phase", "step", "stage", "zustand"))
_LABEL_NAMES = frozenset((
    "id", "uid", "uuid", "eui", "name", "label", "class", "anomaly", "attack", "tag", "serial",
    "model", "version", "firmware", "unit", "units", "uom", "comment", "comments", "note", "notes",
    "remark", "remarks", "message", "msg", "text", "description", "operator", "user", "batch",
    "lot", "order", "device", "sensor", "host", "hostname", "site", "location", "source", "topic",
    "type", "token", "payload", "ssid", "gateway", "station",
))  # fmt: skip


def state_number(word: str) -> float:
    """A whole number from -16,777,215 to -8,388,608, whatever the letter case."""
    spelled = _plain(word).casefold().encode(errors="backslashreplace")
    return -float(_BAND + zlib.crc32(spelled) % _BAND)


def is_state_number(values: Floats) -> Flags:
    """Which of `values` `state_number` may have given."""
    return (values <= -_BAND) & (values > -2 * _BAND) & (values == np.floor(values))


def worded(text: str, words: Iterable[str]) -> str:
    """`text` with each state's number replaced by its word, where that is among `words`."""
    if not _NUMBER.search(text):
        return text
    known = {f"{state_number(word):.0f}": word for word in words}
    return _NUMBER.sub(lambda number: known.get(number[0], number[0]), text)


def is_state_word(text: str) -> bool:
    """Whether `text` is short and plain enough to name a state."""
    text = _plain(text)
    return not _CODE.match(text) and bool(_WORD.fullmatch(text))


def _plain(word: str) -> str:
    return unicodedata.normalize("NFKC", word).strip()


def last_word(name: str) -> str:
    """The word that says what a field is: "id" in "line/deviceId"."""
    return "".join(_NAME_PARTS.findall(name[-60:])[-1:]).casefold()


def is_state_name(name: str) -> bool:
    return last_word(name) in _STATE_NAMES


def is_label_name(name: str) -> bool:
    return last_word(name) in _LABEL_NAMES


def are_states(name: str, counts: Mapping[str, int]) -> bool:
    """Whether a field is a state, given how often each of its words came.

    A state has a few words that come again. A label has one, and ids and free text have many.
    """
    odd = sum(count for word, count in counts.items() if not is_state_word(word))
    if is_label_name(name) or len(counts) > MOST_STATES or 20 * odd > sum(counts.values()):
        return False
    return is_state_name(name) or (len(counts) > 1 and sum(counts.values()) >= 3 * len(counts))
