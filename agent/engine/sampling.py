"""The training sample: the references and the history, within one budget."""

from collections.abc import Collection, Mapping, Sequence

from agent.blocks import Block, newest
from agent.config.detection import Detection
from agent.engine.schedule import MATURE_TICKS, MEMORY
from agent.storage import stretches
from agent.storage.history import History, Learnable
from agent.storage.stretches import LATEST, Budget

Sample = Mapping[str, Sequence[Block]]
"""Per group, stretches of normal data."""

_MOST = Budget(ticks=200_000, values=20_000_000)


def draw(
    settings: Detection,
    groups: Collection[str],
    references: Sample,
    history: History,
    learnable: Learnable,
) -> tuple[Sample, list[str]]:
    """The sample, and notices. Each source may have half the budget, and what the other leaves."""
    limit = settings.history
    budget = _MOST._replace(ticks=limit.amount) if limit and not limit.timed else _MOST
    latest = {group: block for group in groups if (block := history.latest(group))}
    since = {group: _since(settings, history, group, block) for group, block in latest.items()}
    share = Budget(*(max(b // 2, b - n) for b, n in zip(budget, history.size(since), strict=True)))
    given = _thinned({group: references.get(group, ()) for group in groups}, share)
    ticks = max(map(_ticks, given.values()))
    values = sum(block.values.size for blocks in given.values() for block in blocks)
    left = Budget(budget.ticks - ticks, max(budget.values - values, budget.values // 4))
    live = history.sample(since, left, learnable)
    sample, notices = {}, []
    for group in groups:
        sample[group] = [*given[group], *live.get(group, ())]
        if not given[group] and group in latest:
            if _ticks(sample[group]) < 0.75 * settings.warmup.ticks(latest[group].step):
                sample[group] = []
        elif (kept := _ticks(given[group])) < (whole := _ticks(references.get(group, ()))):
            whose = f" of {group}" if len(groups) > 1 else ""
            notices.append(
                f"the reference{whose} has {whole:,} ticks, more than a model is trained on: "
                f"{kept:,} are used, in stretches chosen to cover its operating modes"
            )
    return sample, notices


def _since(settings: Detection, history: History, group: str, latest: Block) -> int:
    """A slow group reaches further back, so that it has ticks enough."""
    limit, end = settings.history, int(latest.times[-1])
    if limit and limit.timed:
        span, ticks = limit.amount, settings.warmup.ticks(latest.step)
    else:
        span, ticks = MEMORY, limit.amount if limit else MATURE_TICKS
    return min(end - span, history.reach(group, LATEST, -ticks))


def _thinned(references: Sample, budget: Budget) -> Sample:
    """Each file stays a block of its own, since two may cover the same times."""
    parts = [
        (g, c) for g, blocks in references.items() for b in blocks for c in stretches.chunked(b)
    ]
    chunks = [stretches.entry(group, part, key) for key, (group, part) in enumerate(parts)]
    spans = stretches.cover(chunks, lambda chunk: stretches.summary(parts[chunk.key][1]), budget)
    if spans[0][0] == stretches.EARLIEST:
        return references
    thinned = {}
    for group, blocks in references.items():
        kept = [part for b in blocks if len(part := b[stretches.within(spans, b.times)])]
        few = newest(blocks, stretches.FEWEST_TICKS)
        thinned[group] = newest(max(kept, few, key=_ticks), budget.ticks)
    return thinned


def _ticks(blocks: Sequence[Block]) -> int:
    return sum(map(len, blocks))
