"""`causewatch check`."""

from pathlib import Path
from typing import Annotated

import typer


def check(
    config: Annotated[Path, typer.Option(help="The site's configuration.", metavar="FILE")],
) -> None:
    """Validate a configuration and its reference files, and say what it means.

    It connects to nothing and changes nothing.
    """
    from actors.mqtt import new_client
    from agent.config.loading import load_site
    from agent.console.notifier import services
    from agent.live.explaining import explain

    site = load_site(config)
    site.mqtt.password()
    new_client(site.mqtt)  # which reads the certificates
    services(site.notifications)
    print("\n".join([*explain(site), f"{config} is valid."]))
