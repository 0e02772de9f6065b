"""Words that stand for a value: states, and the ways to say that there is none."""

import re
from collections.abc import Mapping
from math import isfinite, nan

_HIGH = (
    "on", "true", "yes", "open", "opened", "running", "run", "started", "active", "enabled",
    "online", "high", "up", "wahr", "vrai", "verdadero",
)  # fmt: skip
_LOW = (
    "off", "false", "no", "closed", "close", "stopped", "stop", "inactive", "disabled",
    "offline", "low", "down", "falsch", "faux", "falso",
)  # fmt: skip
_MISSING = (
    "", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", "???", ".", "na", "n/a", "n.a.", "nan",
    "null", "none", "nil", "\\n", "<na>", "(null)", "missing", "unknown", "unavailable", "error",
    "invalid", "#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!",
    # What process historians write in place of a number.
    "bad", "bad input", "bad data", "bad quality", "i/o timeout", "no data", "no result",
    "no sample", "comm fail", "calc failed", "scan off", "shutdown", "intf shut", "pt created",
    "not connect", "configure", "over range", "under range", "out of serv", "arc off-line",
)  # fmt: skip
_USUAL = dict.fromkeys(_HIGH, 1.0) | dict.fromkeys(_LOW, 0.0) | dict.fromkeys(_MISSING, nan)
_GOOD = ("good", "ok", "true", "valid")
_CODE = re.compile(r"\d{1,20}")


class Vocabulary:
    """The usual words and the site's own, in any letter case."""

    def __init__(self, states: Mapping[str, float], *, decimal_comma: bool = False) -> None:
        self._comma = "," if decimal_comma else "."
        self._words = _USUAL | {word.strip().casefold(): float(v) for word, v in states.items()}

    def is_state(self, text: str) -> bool:
        """Whether `text` is a word that stands for a number."""
        return isfinite(self._words.get(text.strip().casefold(), nan))

    def value(self, text: str) -> float | None:
        """The number that `text` spells or stands for: NaN if missing, None if it is other text."""
        word = text.strip().casefold()
        if word in self._words:
            return self._words[word]
        try:
            number = float(word.replace(self._comma, "."))
        except ValueError:
            return None
        if "_" in word:  # Python reads 1_2 as twelve; people mean a label
            return None
        return number if isfinite(number) else nan


def is_good(quality: object) -> bool:
    """Whether a quality flag vouches for its value. No flag at all does.

    Classic OPC counts 192 to 219 as good and 0 as bad.
    """
    if quality is None or isinstance(quality, bool):
        return quality is not False
    if isinstance(quality, int | float):
        return 192 <= quality <= 219
    word = str(quality).strip().casefold()
    if code := _CODE.match(word):
        return is_good(int(code[0]))
    return not word or word.startswith(_GOOD)
