from concurrent.futures import Future

import numpy as np

from agent.blocks import SECOND
from agent.config.site import Site
from agent.detecting.evidence import Evidence
from agent.live.retraining import Attempt, Retraining


def ticks(first, stop):
    return [Evidence("g", (), SECOND, SECOND * np.arange(first, stop), None)]


def test_ticks_that_come_during_a_training_count_towards_the_next():
    asked = []
    site = Site(site="s", groups=[{"name": "g", "topics": ["t"]}])
    retraining = Retraining(site, lambda _request: asked.append(Future()) or asked[-1])
    retraining.advance(ticks(0, 300))
    retraining.start_if_due(lambda: None, 0)
    retraining.advance(ticks(300, 500))
    asked[0].set_result(Attempt({"g": 0}, refusal="incidents took part of the warm-up"))
    retraining.collect(0)
    retraining.start_if_due(lambda: None, 0)
    assert len(asked) == 2
