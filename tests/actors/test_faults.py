"""The short form of `benchmarks.faults`: one kill of each part."""

import pytest

from benchmarks import faults
from tests.rig import needs_mosquitto

pytestmark = [pytest.mark.live, needs_mosquitto, pytest.mark.timeout(900)]


def test_no_kill_loses_a_sample_counts_one_twice_or_changes_an_event(tmp_path_factory):
    kinds = (*faults.SCORING, "diagnosis in back-fill", *faults.TRAINING)
    result = faults.run(tmp_path_factory.mktemp("rough"), kinds, seed=0)
    assert (result.counted, result.lost) == (result.sent, 0)
    assert faults.each_dump_is_found(result), result.found
    expected = faults.undisturbed(tmp_path_factory.mktemp("calm"), len(faults.SCORING) + 1, seed=0)
    assert len({event["id"] for event in expected}) >= 3
    assert result.events == expected
