import json
from unittest.mock import Mock, call

import pytest

from agent.blocks import SECOND
from agent.errors import InputError
from agent.incidents.events import Action
from agent.live.commands import obey


@pytest.mark.parametrize(
    ("command", "done"),
    [
        ({"command": "retrain"}, call.retrain()),
        ({"command": "accept", "incident": "a"}, call.act(Action("accept", "a"))),
        (
            {"command": "shelve", "incident": "a", "duration": "2min"},
            call.act(Action("shelve", "a", 120 * SECOND)),
        ),
    ],
)
def test_a_command_is_carried_out_unless_it_was_retained(command, done):
    view, payload = Mock(), json.dumps(command).encode()
    obey(view, payload, retained=False)
    with pytest.raises(InputError, match="retained"):
        obey(view, payload, retained=True)
    assert view.mock_calls == [done]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"\xff", "Invalid JSON"),
        (b" " * 20_000, "longer than"),
        (b'{"command": "reboot"}', "'command': Input should be"),
        (b'{"command": "accept"}', "needs an incident"),
        (b'{"command": "shelve", "incident": "a"}', "needs a duration"),
    ],
)
def test_a_bad_command_is_explained(payload, cause):
    with pytest.raises(InputError, match=cause):
        obey(Mock(), payload, retained=False)
