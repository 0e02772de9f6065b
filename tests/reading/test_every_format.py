"""One fault, sent in every format through a real broker to a real agent."""

import time

import pandas as pd
import pytest

from tests.reading.payloads.senders import FORMATS, send
from tests.streams import Plant

START = 1_767_225_600
PREFIXES = {
    "json": "unit/", "telegraf": "unit/hall=2/", "influx": "unit/hall=2/", "opcua": "1/",
    "senml": "unit/",
}  # fmt: skip
BARE_STEP = 0.1  # bare values have no time, so they are sent in real time


@pytest.mark.live
def test_every_format_gives_the_same_suspect(run_agent, tmp_path):
    plant = Plant(groups=1, channels=4)
    reference = plant.run(600)
    rows = pd.concat([plant.run(30), plant.run(40, fault="c1")]).to_dict("records")
    kinds = sorted(FORMATS, key="bare".__eq__)
    groups = []
    # Each group has a day of its own, or the agent would learn that they are copies.
    for day, kind in enumerate(kinds):
        step = f"{BARE_STEP if kind == 'bare' else 1}s"
        times = pd.date_range(f"2025-12-{day + 1:02}", periods=600, freq=step, name="time")
        named = reference.set_index(times).add_prefix(PREFIXES.get(kind, ""))
        named.to_csv(tmp_path / f"{kind}.csv")
        topic = "spBv1.0/formats/+/edge" if kind == "sparkplug" else f"formats/{kind}/#"
        groups.append({"name": kind, "topics": [topic], "reference": [f"{kind}.csv"], "step": step})
    agent = run_agent("formats", groups=groups, ray={"group_actors": 1})
    agent.until(lambda: agent.status["state"] == "watching", "the models")

    def suspects():
        latest = {event["id"]: event["suspects"][0] for event in agent.events}
        return {(suspect["group"], suspect["channel"]) for suspect in latest.values()}

    for day, kind in enumerate(kinds):
        for number, row in enumerate(rows):
            for message in send(kind, "formats", START + 86_400 * day + number, row, number):
                agent.peer.send(*message)
            time.sleep(BARE_STEP if kind == "bare" else 0)
    wanted = {(kind, PREFIXES.get(kind, "") + "c1") for kind in kinds}
    agent.until(lambda: suspects() >= wanted, "an incident for each format", 60)
    assert suspects() == wanted
    assert agent.status["rejected"] == 0
