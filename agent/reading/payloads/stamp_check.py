"""Whether a message's timestamps behave like a clock. If not, its arrival times are used."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass

from agent.blocks import DAY, SECOND, State
from agent.reading.samples import Reading

FROZEN = "timed by arrival, since the timestamp stands still"
COUNTER = "timed by arrival, since the timestamp is a counter"
FIRST_DATE = 1_000_000_000 * SECOND  # in 2001; smaller numbers are uptimes and counts
LONGEST_LEAP = 30 * DAY
_RESOLUTION = 2 * SECOND  # for which an honest stamp may stand
_BURST = SECOND // 2  # arrivals closer than this may be a backlog, and say nothing of the pace
_CONVINCING = 3  # messages in a row that overturn a verdict


@dataclass(slots=True)
class _History:
    """Of one source."""

    stamp: int
    arrival: int  # of the first message with that stamp
    values: Sequence[float]
    fault: str = ""
    against: int = _CONVINCING - 1  # so that the first evidence decides


class StampCheck:
    """Judges each source by its last two messages. A source is known by its first channel."""

    def __init__(self, drops: Counter[str]) -> None:
        self._drops = drops
        self._sources: dict[str, _History] = {}

    def checked(self, reading: Reading, now: int, numeric: bool, may_be_stale: bool) -> Reading:
        """`numeric`: the stamp was a bare number. `may_be_stale`: it is a "last seen"."""
        stamp = reading.time
        if stamp is None:
            return reading
        past = self._sources.get(reading.names[0])
        if past is None:
            past = self._sources[reading.names[0]] = _History(stamp, now, reading.values)
            past.fault = FROZEN * (may_be_stale and now - stamp > 3600 * SECOND)
        elif stamp != past.stamp:
            counts = numeric and _counts(stamp, stamp - past.stamp, now, now - past.arrival)
            _weigh(past, COUNTER * counts)
            past.stamp, past.arrival = stamp, now
        elif now - past.arrival > _RESOLUTION and repr(reading.values) != repr(past.values):
            _weigh(past, FROZEN)
        past.values = reading.values
        if not past.fault:
            return reading
        self._drops[past.fault] += len(reading.values)
        return reading._replace(time=None)

    def state(self) -> State:
        return {name: astuple(past) for name, past in self._sources.items()}

    def restore(self, state: State) -> None:
        self._sources = {name: _History(*past) for name, past in state.items()}


def _counts(stamp: int, advance: int, now: int, elapsed: int) -> bool:
    """A recording played fast keeps another pace too, but it has likely dates."""
    if elapsed < _BURST or elapsed < 2 * advance < 4 * elapsed:
        return False
    return abs(advance) > LONGEST_LEAP or stamp < FIRST_DATE or stamp > now + LONGEST_LEAP


def _weigh(past: _History, fault: str) -> None:
    past.against = past.against + 1 if bool(fault) != bool(past.fault) else 0
    if past.against >= _CONVINCING:
        past.fault, past.against = fault, 0
