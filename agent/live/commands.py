"""The payloads of the `commands` topic."""

from typing import Literal

from pydantic import Field, ValidationError

from agent.config.section import Duration, Section
from agent.errors import InputError
from agent.incidents.events import Action, Json
from agent.live.view import SiteView

_MOST_BYTES = 16_384
_ANSWERS = ("dismiss", "confirm")


class _Command(Section):
    command: Literal["acknowledge", "shelve", "accept", "dismiss", "confirm", "undo", "retrain"]
    incident: str | None = None
    duration: Duration | None = Field(default=None, gt=0)
    cause: str = Field(default="", max_length=300)
    note: str = Field(default="", max_length=1000)


def obey(view: SiteView, payload: bytes, *, retained: bool = False) -> Json | None:
    """Returns the event that an action made. Raises `InputError` if it is not carried out."""
    if retained:
        raise InputError("it is retained, and would be carried out again at every start")
    if len(payload) > _MOST_BYTES:
        raise InputError(f"it is longer than {_MOST_BYTES} bytes")
    try:
        given = _Command.model_validate_json(payload)
    except ValidationError as error:
        mistake = error.errors()[0]
        key = "".join(f"{part!r}: " for part in mistake["loc"])
        raise InputError(key + mistake["msg"]) from None
    if given.command == "retrain":
        view.retrain()
        return None
    if given.incident is None:
        raise InputError(f"{given.command} needs an incident")
    if (given.command == "shelve") != (given.duration is not None):
        raise InputError('shelve, and only shelve, needs a duration such as "2h"')
    if (given.cause and given.command != "confirm") or (
        given.note and given.command not in _ANSWERS
    ):
        raise InputError("only confirm takes a cause, and only confirm and dismiss a note")
    cause, note = given.cause.strip(), given.note.strip()
    return view.act(Action(given.command, given.incident, given.duration or 0, cause, note))
