"""Which text fields of a group's messages are states, as far as the messages so far show."""

from agent.blocks import State
from agent.reading.states import (
    AMBIGUOUS,
    MOST_STATES,
    MOST_WORDS,
    are_states,
    is_label_name,
    is_state_word,
    state_number,
)
from agent.reading.words import Vocabulary


class TextStates:
    """Counts each field's words until they prove to be states or free text.

    A field that has only ever had one word is taken for a label.
    """

    def __init__(self, vocabulary: Vocabulary, most_fields: int) -> None:
        self._vocabulary, self._left = vocabulary, most_fields
        # By topic and path: the counts of a field's words, or the verdict on it.
        self.fields: dict[str, dict[str, dict[str, int] | bool]] = {}
        self.words: set[str] = set()  # that have been given a number

    def value(self, topic: str, path: str, text: str, is_channel: bool) -> float | None:
        """As `Vocabulary.value`, and a number for any word of a field that holds states."""
        value, word = self._vocabulary.value(text), text.strip().casefold()
        usual = self._vocabulary.is_state(word)
        if value is not None and not usual and word not in AMBIGUOUS:
            if value == value:
                self.forget(topic, path)
            return value
        known = self.fields.get(topic, {}).get(path)
        if known is None and (usual or not is_channel) and self._left:
            if is_label_name(path or topic):
                return value
            known, self._left = {}, self._left - 1
        if isinstance(known, dict):
            known = self._counted(path or topic, known, word)
            self.fields.setdefault(topic, {})[path] = known
        if known is not True or usual or not is_state_word(word):
            return value
        if len(self.words) < MOST_WORDS:
            self.words.add(text.strip())
        return state_number(word)

    def forget(self, topic: str, path: str) -> None:
        """The field has held a number, so its words are no states."""
        if self.fields.get(topic, {}).pop(path, None) is not None:
            self._left += 1
            if not self.fields[topic]:
                del self.fields[topic]

    def _counted(self, name: str, counts: dict[str, int], word: str) -> dict[str, int] | bool:
        if not is_state_word(word) or len(counts) > MOST_STATES:
            return False
        counts[word] = counts.get(word, 0) + 1
        own = any(self._vocabulary.value(word) is None for word in counts)
        return (own and len(counts) > 1 and are_states(name, counts)) or counts

    def state(self) -> State:
        return {
            topic: {path: dict(v) if isinstance(v, dict) else v for path, v in fields.items()}
            for topic, fields in self.fields.items()
        }

    def restore(self, state: State) -> None:
        self._left += sum(map(len, self.fields.values())) - sum(map(len, state.values()))
        self._left, self.fields = max(self._left, 0), state
