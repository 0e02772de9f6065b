"""`causewatch replay`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.broker_flags import uses_broker
from agent.cli.table_flags import TableOptions, reads_tables
from agent.errors import InputError

if TYPE_CHECKING:
    from agent.config.mqtt import Mqtt


@reads_tables
@uses_broker
def replay(
    file: Annotated[
        Path, typer.Argument(help="The table or the packets to publish.", metavar="FILE")
    ],
    topic: Annotated[str, typer.Option(help="The topic of every message.", metavar="NAME")],
    broker: "Mqtt",
    options: TableOptions,
    rate: Annotated[float, typer.Option(help="Rows a second, at most.", metavar="N")] = 500,
    speed: Annotated[
        float | None,
        typer.Option(help="Keep the table's own pace, N times as fast.", metavar="N"),
    ] = None,
    from_now: Annotated[
        bool, typer.Option("--from-now", help="Shift the times so that the first is now.")
    ] = False,
    step: Annotated[
        str, typer.Option(help="Between the rows of a table without times.", metavar="DURATION")
    ] = "1s",
) -> None:
    """Publish a table as telemetry: one JSON message a row, with the row's time.

    A file of space packets is published as it is, one packet a message.
    """
    from actors.replay import publish
    from agent.blocks import SECOND
    from agent.config.section import parse_duration
    from agent.reading.playback import messages, recording, retimed, schedule
    from agent.reading.tables import open_table
    from agent.topics import check_topic

    check_topic(topic)
    interval = parse_duration(step)
    for flag, number in (("--rate", rate), ("--speed", speed), ("--step", interval)):
        if number is not None and not number > 0:
            raise InputError(f"{flag} must be above 0")
    if packets := recording(file, options):
        if from_now:
            raise InputError("--from-now cannot shift the times within space packets")
        if speed and not packets.times.any():
            raise InputError("--speed needs the packets' times: pass --xtce, --epoch and --clock")
        if packets.left_over:
            print(f"{file}: the last {packets.left_over:,} bytes are no packets", file=sys.stderr)
        publish(broker, topic, packets.packets(), schedule(packets.times, rate, speed).tolist())
        print(f"Published {len(packets.times):,} packets on {topic}.")
        return
    table = open_table(file, options)
    for notice in table.notices:
        print(f"{file}: {notice}", file=sys.stderr)
    start = time.time_ns() // SECOND * SECOND if from_now or not table.timed else None
    times = retimed(table, start, interval)
    publish(broker, topic, messages(table, times), schedule(times, rate, speed).tolist())
    print(f"Published {len(table):,} rows of {len(table.channels):,} channels on {topic}.")
