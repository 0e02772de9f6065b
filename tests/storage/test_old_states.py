import logging
import tarfile
from contextlib import closing

import pandas as pd
import pytest

from agent.storage.directory import FORMAT
from tests.live.inline import Inline
from tests.storage.old_states import OPEN_FAULT, STATES, scenario


@pytest.mark.parametrize("format", range(1, FORMAT + 1))
def test_an_old_state_directory_opens_and_carries_on(format, tmp_path, caplog):
    settings, plant, rows = scenario(tmp_path)
    with tarfile.open(STATES / f"format-{format}.tar.xz") as archive:
        archive.extractall(
            tmp_path, **{"filter": "data"} if hasattr(tarfile, "data_filter") else {}
        )
    with closing(Inline(tmp_path, **settings)) as agent:
        assert (agent.status["state"], agent.status["samples"]) == ("watching", rows.size)
        standing = agent.events[-1]
        assert (standing["suspects"][0]["channel"], standing["acknowledged"]) == (OPEN_FAULT, True)
        agent.turn(seconds=3600)
        agent.play(plant.messages(pd.concat([plant.run(150), plant.run(20, "c0")])))
        latest = {event["id"]: event for event in agent.events}
        assert latest[standing["id"]]["event"] == "closed"
        assert agent.events[-1]["suspects"][0]["channel"] == "c0"
    assert [r.message for r in caplog.records if r.levelno >= logging.WARNING] == []
