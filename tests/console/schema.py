"""The published schema of events."""

import json
from pathlib import Path

from jsonschema import Draft202012Validator

SCHEMA = json.loads((Path(__file__).parents[2] / "docs" / "event.schema.json").read_text())


def check(event):
    """The event must be strict JSON, fit the schema, and have no field that it leaves out."""
    Draft202012Validator(SCHEMA).validate(json.loads(json.dumps(event, allow_nan=False)))
    assert event.keys() | {"backfilled", "answer", "closed_at"} == SCHEMA["properties"].keys()
    described = {"group", "channel", *SCHEMA["$defs"]["suspect"]["properties"]}
    assert all(suspect.keys() == described for suspect in event["suspects"])
