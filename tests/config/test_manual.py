import re
from pathlib import Path

from agent.config.loading import known_keys
from agent.config.site import Site

MANUAL = Path(__file__).parents[2] / "docs" / "configuration.md"


def test_the_manual_has_every_key_and_no_other():
    text = MANUAL.read_text()
    keys = {path[-1] for path in known_keys(Site)}
    assert keys <= set(re.findall(r"`\[*(?:groups\.|detection\.)?(\w+)\]*`", text))
    first_cells = " ".join(re.findall(r"(?m)^\| (`[^|]+) \|", text))
    assert set(re.findall(r"\w+", first_cells)) <= keys
