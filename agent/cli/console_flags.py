"""The flags by which a command finds an agent, and what the commands that act on it share."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.errors import InputError

if TYPE_CHECKING:
    from agent.console.client import Client

Config = Annotated[
    Path | None,
    typer.Option(
        help="The configuration of an agent on this machine, which gives its address and token.",
        metavar="FILE",
    ),
]
Url = Annotated[
    str | None,
    typer.Option("--url", help="Its console instead. With neither, port 8750 here.", metavar="URL"),
]
TokenFile = Annotated[
    Path | None, typer.Option(help="The console's token, for use with --url.", metavar="FILE")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Incident = Annotated[str, typer.Argument(help="The incident's id.", metavar="ID")]


def client(config: Path | None, url: str | None, token_file: Path | None) -> "Client":
    """With `url`, the configuration's token is not used: it may be another site's."""
    from agent.config.console import DEFAULT_PORT, http_url
    from agent.console import whereabouts
    from agent.console.client import Client
    from agent.console.exchange import NoAnswer, read_token

    if url or not config:
        address = http_url(url or f"http://127.0.0.1:{DEFAULT_PORT}").rstrip("/")
        return Client(lambda: (address, read_token(token_file) if token_file else None))

    from agent.config.loading import load_site

    site = load_site(config)

    def locate() -> tuple[str, str]:
        try:
            address = whereabouts.address_file(site.state_dir).read_text()
        except FileNotFoundError:
            raise NoAnswer(f"the agent of {site.site} is not running") from None
        except OSError as error:
            raise InputError(f"cannot read {site.state_dir}: {error.strerror}") from None
        return address, read_token(token_file or whereabouts.token_file(site.state_dir))

    return Client(locate)


def confirm(event: dict[str, object], as_json: bool) -> None:
    """Print what an action has made of an incident."""
    from agent.reports.wording import condition

    print(json.dumps(event) if as_json else f"{event['id']} is {condition(event)}.")
