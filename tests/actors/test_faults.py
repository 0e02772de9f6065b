"""The short form of `benchmarks.faults`: one kill of each kind."""

import pandas as pd
import pytest

from benchmarks import faults
from tests.live.inline import Inline
from tests.rig import needs_mosquitto
from tests.streams import fixed_model

pytestmark = [pytest.mark.live, needs_mosquitto, pytest.mark.timeout(900)]


def test_no_kill_loses_a_sample_counts_one_twice_or_changes_an_event(tmp_path_factory):
    kinds = faults.SCORING + faults.TRAINING
    result = faults.run(tmp_path_factory.mktemp("rough"), kinds, seed=0)
    assert (result.counted, result.lost) == (result.sent, 0)

    folder, plant = tmp_path_factory.mktemp("calm"), faults.new_plant(0)
    calm = Inline(
        folder,
        groups=plant.configure(folder, faults.REFERENCE_ROWS),
        detection=fixed_model(faults.REFERENCE_ROWS),
    )
    stretches = [faults.rows(plant, number) for number in range(len(faults.SCORING) + 1)]
    calm.play(plant.messages(pd.concat(stretches)))
    calm.close()
    assert len({event["id"] for event in calm.events}) >= 3
    assert result.events == calm.events
