"""`causewatch notify`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.errors import InputError


def notify(
    config: Annotated[Path, typer.Option(help="The site's configuration.", metavar="FILE")],
) -> None:
    """Send a test to each receiver of notifications. The agent need not be running."""
    from agent.config.loading import load_site
    from agent.console.notifier import Refused, services

    site = load_site(config)
    if not site.notifications:
        raise InputError(f"{config} has no [[notifications]] table")
    failures = []
    for service in services(site.notifications):
        try:
            service.send(f"{site.site}: a test", "Notifications from causewatch arrive here.")
            print(f"Sent a test to {service.name} ({service.kind}).")
        except Refused as refusal:
            failures.append(f"the test did not reach {service.name}: {refusal}")
    if failures:
        raise InputError("\n  ".join(failures))
