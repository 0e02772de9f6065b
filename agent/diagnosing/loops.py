"""Control loops: an actuator that compensates is a symptom of a fault elsewhere in its loop."""

from collections.abc import Collection, Sequence

from agent.blocks import Channel
from agent.diagnosing.context import Context


def opposed_actuator(
    suspects: Sequence[Channel], alarms: Collection[Channel], context: Context
) -> Channel | None:
    """The other half of a split range, such as heating and cooling, whose one half is in alarm.

    If one valve works hard while the other is commanded shut, the shut one may be passing.
    """
    graph, buffer = context.graph, context.buffer
    for suspect in suspects[:3]:
        if suspect in alarms and (opposite := graph.opposite(suspect)):
            working, shut = buffer.latest([suspect, opposite])["value"].tolist()
            if graph.resting(opposite, shut) and not graph.resting(suspect, working):
                return opposite
    return None
