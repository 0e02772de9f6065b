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
    mean="f8",
    variance="f8",
    swings="f8",  # times that it has crossed its mean: about its number of independent samples
    above="?",
)
# The range shrinks by twice this share over its memory, so that no old extreme blinds it for ever.
_FORGETTING = 0.12
_CAUTION = 0.55
# What has hardly swung may be a random walk, whose range has no bound.
_UNSETTLED, _FEW_SAMPLES = 25.0, 135.0
# A normal variable's range is about seven standard deviations wide.
_NORMAL_WIDTH_SQUARED = 50.0


@kernel
def excess(
    known: Records,
    value: float,
    delay: int,
    least: float,
    tolerance: float,
    rarity: float,
    longest: float,
) -> float:
    """How far `value` is outside the range, where 1 is the alarm level. Then learn it.

    The margin is `tolerance` of the range's width (at least `least`), plus what the range may yet
    grow within `rarity` ticks: that of n normal samples grows as the root of log n, and heavy tails
    faster. A smoothed value creeps, and would drag the range along. So it widens the range only
    `delay` to twice `delay` ticks later. It remembers at most the `longest` ticks.
    """
    if known.seen == 0:
        known.low = known.high = known.mean = value
        known.lows[0] = known.lows[1] = known.highs[0] = known.highs[1] = value
    known.seen += 1
    memory = min(rarity, longest)
    remembered, width = min(known.seen, memory), known.high - known.low
    beyond, score = max(value - known.high, known.low - value), 0.0
    if beyond > 0.0:
        growth = (
            math.sqrt(1.0 + math.log(max(rarity / remembered, 1.0)) / math.log(known.swings + 2.0))
            - 1.0
        )
        growth += _UNSETTLED / (known.swings + 1.0) ** 2 + (_FEW_SAMPLES / known.seen) ** 2
        heaviness = max(width / math.sqrt(_NORMAL_WIDTH_SQUARED * known.variance + 1e-300), 1.0)
        score = beyond / max(width, least) / (tolerance + _CAUTION * growth * heaviness)

    rate, away = 1.0 / remembered, value - known.mean
    known.mean += rate * away
    known.variance = (1.0 - rate) * (known.variance + rate * away * away)
    crossed = (away > 0.0) != known.above and away * away > 0.1 * known.variance
    known.swings = known.swings * (1.0 - (known.seen > memory) * rate) + crossed
    known.above ^= crossed
    known.low += _FORGETTING / memory * width
    known.high -= _FORGETTING / memory * width
    known.lows[0], known.highs[0] = min(known.lows[0], value), max(known.highs[0], value)
    if delay == 0:
        known.low, known.high = min(known.low, value), max(known.high, value)
    elif known.seen % delay == 0:
        known.low, known.high = min(known.low, known.lows[1]), max(known.high, known.highs[1])
        known.lows[1], known.highs[1] = known.lows[0], known.highs[0]
        known.lows[0] = known.highs[0] = value
    return score
