import pytest

from agent.blocks import SECOND
from agent.errors import InputError
from agent.reading.stamps import StampReader

MOMENT = 1_771_079_405 * SECOND  # Saturday 2026-02-14 14:30:05 UTC


@pytest.mark.parametrize(
    "stamp",
    [
        1_771_079_405, 1_771_079_405_000, 1_771_079_405_000_000, MOMENT, 1_771_079_405.0,
        "1771079405", "2026-02-14T14:30:05Z", "2026-02-14 14:30:05", "20260214T143005Z",
        "2026-02-14T15:30:05+01:00", "2026-02-14 09:30:05 -0500", "2026-02-14 15:30:05 CET",
        "2026-02-14T14:30:05.0000000Z", "2026/02/14 14:30:05", "14.02.2026 14:30:05",
        "14/02/26 14:30:05", "2/14/2026 2:30:05 PM", "14-Feb-2026 14:30:05", "2026-045T14:30:05",
        "February 14th, 2026 at 2:30:05 pm", "Sat, 14 Feb 2026 14:30:05 GMT",
        "Sat Feb 14 14:30:05 2026", "14 févr. 2026 14:30:05", "2026年2月14日 14:30:05",
    ],
)  # fmt: skip
def test_spellings_of_one_moment(stamp):
    assert StampReader().read(stamp) == MOMENT


@pytest.mark.parametrize(
    "stamp",
    [True, [], "", "soon", "2026-02-30", "2026-02-14 25:00", "14:30", 1e30, float("nan"),
     "9999-01-01", "2026-02-14 14:30 XYZ"],
)  # fmt: skip
def test_what_is_no_time_is_refused(stamp):
    with pytest.raises(InputError, match="time"):
        StampReader().read(stamp)


def test_the_zone_applies_only_to_times_that_name_none():
    reader = StampReader("Asia/Tokyo")
    assert reader.read("2026-02-14 23:30:05") == reader.read("2026-02-14T14:30:05Z") == MOMENT
    assert reader.read(1_771_079_405) == MOMENT


@pytest.mark.parametrize("zone", ["Berlin", "", "../zone", "Europe"])
def test_an_unknown_zone_is_refused(zone):
    with pytest.raises(InputError, match="Europe/Berlin"):
        StampReader(zone)
