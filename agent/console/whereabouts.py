"""The two files by which commands on the agent's machine find its console."""

from pathlib import Path

from agent.console.exchange import NoAnswer, read_token
from agent.errors import InputError


def address_file(state_dir: Path) -> Path:
    """It holds the console's URL while the agent runs."""
    return state_dir / "console.url"


def token_file(state_dir: Path) -> Path:
    """It holds what a request must show to change anything."""
    return state_dir / "console.token"


def locate(state_dir: Path) -> tuple[str, str]:
    """The console's URL and token."""
    try:
        return address_file(state_dir).read_text(), read_token(token_file(state_dir))
    except FileNotFoundError:
        raise NoAnswer(f"no agent is running in {state_dir}") from None
    except OSError as error:
        raise InputError(f"cannot read {state_dir}: {error.strerror}") from None
