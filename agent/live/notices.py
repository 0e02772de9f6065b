"""Logging what may happen ten thousand times a second."""

import logging

from agent.blocks import SECOND

_BURST = 10
_PERIOD = 60 * SECOND


class Notices:
    """Logs up to ten lines a minute on each subject. The counts in the status miss nothing."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._spent: dict[str, tuple[int, int]] = {}

    def warn(self, subject: str, now: int, text: str, *, trace: bool = False) -> None:
        since, count = self._spent.get(subject, (now, 0))
        if now - since >= _PERIOD:
            since, count = now, 0
        self._spent[subject] = since, count + 1
        if count < _BURST:
            more = " (more of these are only counted, for a minute)" if count == _BURST - 1 else ""
            self._log.warning("%s%s", text, more, exc_info=trace)
