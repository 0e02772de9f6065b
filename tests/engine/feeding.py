"""A simulated plant, fed to an engine in memory."""

from agent.blocks import SECOND, Block
from agent.engine.inline import InlineEngine
from agent.engine.scope import Scope
from agent.engine.trainer import Reference


def blocks(plant, rows, *groups):
    times = rows.index.as_unit("ns").asi8
    return {
        group: Block(tuple(names), SECOND, times, rows[names].to_numpy())
        for group, names in plant.groups.items()
        if group in groups or not groups
    }


def block_of(rows):
    times = rows.index.as_unit("ns").asi8
    return Block(tuple(rows), int(times[1] - times[0]), times, rows.to_numpy())


def taught(plant, settings, windows=()):
    scope = Scope(settings, dict.fromkeys(plant.groups, windows))
    sample = {group: [block] for group, block in blocks(plant, plant.run(600)).items()}
    return InlineEngine(scope, Reference.learn(scope, sample))
