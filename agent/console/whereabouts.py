"""The two files by which commands on the agent's machine find its console."""

from pathlib import Path


def address_file(state_dir: Path) -> Path:
    """It holds the console's URL while the agent runs."""
    return state_dir / "console.url"


def token_file(state_dir: Path) -> Path:
    """It holds what a request must show to change anything."""
    return state_dir / "console.token"
