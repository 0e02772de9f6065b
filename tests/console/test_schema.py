import json
import re
from contextlib import closing
from pathlib import Path
from typing import get_args

import pytest
from jsonschema import Draft202012Validator, ValidationError

from agent.blocks import SECOND
from agent.incidents import events
from agent.incidents.events import Action
from tests.console.schema import SCHEMA, check
from tests.console.stand_in import opened
from tests.live.inline import Inline
from tests.streams import Plant


def test_the_schema_lists_the_words_that_the_code_uses():
    Draft202012Validator.check_schema(SCHEMA)
    fields = SCHEMA["properties"] | SCHEMA["$defs"]["suspect"]["properties"]
    words = {"event": "Happening", "state": "Stage", "severity": "Severity", "kind": "Kind"}
    for field, kind in words.items():
        assert fields[field]["enum"] == list(get_args(getattr(events, kind)))
    assert fields["schema"]["const"] == events.SCHEMA


def test_real_events_of_every_sort_fit_the_schema(tmp_path):
    plant = Plant()
    groups = plant.configure(tmp_path, reference_rows=600)
    with closing(Inline(tmp_path, groups=groups, detection={"standing_after": 100})) as site:
        site.wait(2)

        def play(table):
            site.play(list(plant.messages(table)))

        def act(verb, duration=0):
            standing = [event["id"] for event in site.events if event["event"] == "standing"]
            site.engines.act(Action(verb, standing[-1], duration), site.now)
            site.wait(3)

        play(plant.run(80))
        silent = plant.run(40)
        site.play([(t, re.sub(rb', "c1": [\d.]+', b"", p)) for t, p in plant.messages(silent)])
        play(plant.run(150))
        cut = plant.run(60)
        play(cut.assign(c6=cut["c6"].sample(frac=1, random_state=0).to_numpy() * 4 - 150))
        play(plant.run(150))
        play(plant.run(250, fault="c2"))
        act("acknowledge")
        act("shelve", SECOND)
        act("accept")
        told = site.events
    for event in told:
        check(event)
    answers = {"confirmed", "dismissed", "undone"}  # checked with the live agent, which gives them
    assert {event["event"] for event in told} == set(get_args(events.Happening)) - answers
    assert any(event["suspects"][0]["observed"] is None for event in told)


@pytest.mark.parametrize(
    "change",
    [{"event": "closed"}, {"revision": 0}, {"at": "today"}, {"suspects": []}, {"id": "a/b"}],
)
def test_the_schema_refuses_what_is_wrong(change):
    check(opened().to_json())
    with pytest.raises(ValidationError):
        check(opened().to_json() | change)


def test_the_event_in_the_manual_fits_the_schema():
    manual = (Path(__file__).parents[2] / "docs" / "events.md").read_text()
    check(json.loads(re.search(r"```json\n(.*?)```", manual, re.DOTALL)[1]))
