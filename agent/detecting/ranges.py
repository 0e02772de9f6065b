"""The range rule: a value is abnormal when it leaves the range seen so far by a clear margin."""

import math

from agent.compiled import kernel
from agent.records import Records, layout

RANGE = layout(
    low="f8",
    high="f8",
    # The extremes of the last two stretches, which have not yet widened the range.
    lows=("f8", 2),
    highs=("f8", 2),
    seen="i8",
)
# The range shrinks by this share a tick, so that one old extreme does not blind it for ever.
_FORGETTING = 2e-4
_MOST_REMEMBERED = 10_000


@kernel
def margin(seen: int, rarity: float) -> float:
    """How much to widen a tolerance so that one in `rarity` ticks passes it.

    After n ticks about one in n sets a record, and what it adds is about exponential.
    """
    return 1.0 + math.log(max(rarity / min(max(seen, 1), _MOST_REMEMBERED), 1.0))


@kernel
def excess(known: Records, value: float, delay: int, least: float) -> float:
    """How far `value` is outside the range, over its width (at least `least`). Then learn it.

    A smoothed value creeps, and would drag the range along. So it widens the range only `delay`
    to twice `delay` ticks later.
    """
    if known.seen == 0:
        known.low = known.high = value
        known.lows[0] = known.lows[1] = known.highs[0] = known.highs[1] = value
    width = known.high - known.low
    beyond = max(value - known.high, known.low - value)
    share = beyond / max(width, least) if beyond > 0.0 else 0.0

    known.low += _FORGETTING * 0.5 * width
    known.high -= _FORGETTING * 0.5 * width
    known.lows[0], known.highs[0] = min(known.lows[0], value), max(known.highs[0], value)
    known.seen += 1
    if delay == 0:
        known.low, known.high = min(known.low, value), max(known.high, value)
    elif known.seen % delay == 0:
        known.low, known.high = min(known.low, known.lows[1]), max(known.high, known.highs[1])
        known.lows[1], known.highs[1] = known.lows[0], known.highs[0]
        known.lows[0] = known.highs[0] = value
    return share
