from agent.blocks import SECOND
from agent.config.site import Site
from agent.live.intake import Intake
from tests.live.inline import NOW


def test_a_backlog_counts_against_the_time_away_and_a_later_flood_does_not():
    site = Site(site="s", groups=[{"name": "g", "topics": ["t"]}], limits={"topic_rate": 10})
    before, intake = Intake(site), Intake(site)
    before.take(NOW, False)
    intake.restore(before.state())
    intake.add([("t", b"1", False)] * 500, NOW + 60 * SECOND)
    assert intake.status().rejected == 0
    for second in range(61, 80):
        intake.take(NOW + second * SECOND, False)
    intake.add([("t", b"1", False)] * 15, NOW + 79 * SECOND)
    assert intake.status().rejected == 5
