"""`causewatch run`."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    config: Annotated[Path, typer.Option(help="The site's configuration.", metavar="FILE")],
) -> None:
    """Watch a site's telemetry on MQTT and publish its incidents, until Ctrl-C or SIGTERM.

    If the configuration names no broker, an embedded one is started on loopback.
    """
    from actors.launch import launch
    from agent.config.loading import load_site
    from agent.reading.payloads import Decoder

    site = load_site(config)
    for group in site.groups:
        if group.xtce:
            Decoder(group, site.limits)  # which refuses a faulty XTCE before Ray has started
    print(f"Starting {site.site}; Ray takes a few seconds.", flush=True)
    with launch(site) as launched:
        print(launched.greeting, flush=True)
        launched.serve(lambda: False)
