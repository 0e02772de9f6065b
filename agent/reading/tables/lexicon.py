"""The words in a table's cells, kept among its numbers until their meaning is known.

Only the whole of a channel shows whether its words are states, gaps or text. Until then a word is
a token: a NaN whose spare bits hold the word's place in the lexicon.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from math import nan
from typing import NamedTuple

import numpy as np

from agent.blocks import Floats
from agent.reading.states import AMBIGUOUS, are_states, is_state_word, state_number
from agent.reading.words import Vocabulary

_MOST_WORDS, _LONGEST_WORD = 200_000, 300
_NAN_BITS = 0x7FF8 << 48
_PLACE_BITS = (1 << 32) - 1


class Meaning(NamedTuple):
    """What the words of one channel stand for."""

    values: dict[int, float]  # by place in the lexicon
    unread: Counter[str]  # the others, which count as missing
    are_states: bool = False


class Lexicon:
    """Numbers the words of one table."""

    def __init__(self, states: Mapping[str, float]) -> None:
        self._vocabulary = Vocabulary(states)
        self.words = ["", "..."]  # no word, and any word past the limit
        self._places: dict[str, int] = {}

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, and None for a word."""
        if self._vocabulary.is_state(cell) or cell.strip().casefold() in AMBIGUOUS:
            return None
        return self._vocabulary.value(cell)

    def enter(self, cell: str) -> int:
        """The place of a word."""
        word = cell.strip()[:_LONGEST_WORD]
        if word not in self._places:
            if len(self.words) > _MOST_WORDS and not self._vocabulary.is_state(word):
                return 1
            self._places[word] = len(self.words)
            self.words.append(word)
        return self._places[word]

    @staticmethod
    def token(place: int) -> float:
        return float(np.int64(_NAN_BITS | place).view(np.float64))

    def are_known(self, places: Iterable[int]) -> bool:
        """Whether the vocabulary has all of these words."""
        return all(self._vocabulary.value(self.words[place]) is not None for place in places)

    def meaning(self, channel: str, counts: Mapping[int, int], has_numbers: bool) -> Meaning:
        """Of a channel's words, from how often each came."""
        words = {place: self.words[place] for place in counts}
        known = {place: self._vocabulary.value(word) for place, word in words.items()}
        values = {place: v for place, v in known.items() if v is not None and v == v}
        unread = Counter({words[place]: counts[place] for place, v in known.items() if v is None})
        if has_numbers or not unread:
            return Meaning(values, unread)
        if not are_states(channel, {words[place]: count for place, count in counts.items()}):
            return Meaning(values, unread)
        own = {place: state_number(word) for place, word in words.items() if is_state_word(word)}
        odd = Counter({word: count for word, count in unread.items() if not is_state_word(word)})
        return Meaning(own | values, odd, True)


def translate(cells: Floats, values: Mapping[int, float]) -> Floats:
    """A channel's cells, with each token replaced by its value or by a plain NaN."""
    gaps = np.isnan(cells)
    places, inverse = np.unique(cells[gaps].view(np.int64) & _PLACE_BITS, return_inverse=True)
    cells = cells.copy()
    cells[gaps] = np.array([values.get(place, nan) for place in places.tolist()])[inverse]
    return cells
