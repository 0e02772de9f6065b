"""Starting and stopping the whole agent, in order."""

import logging
import secrets
import signal
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass

from actors.cluster import Running, cluster
from actors.mqtt import Unreachable, connect, new_client
from actors.process import start_logging
from actors.publisher import OUTLET
from agent.config.site import Site
from agent.console.notifier import Notifier, services
from agent.console.outlet import Outlet
from agent.console.server import ConsoleServer
from agent.console.webhook import WebhookSender
from agent.errors import InputError
from agent.live.model_keys import model_steps, with_model_settings
from agent.live.view import SiteView
from agent.storage.directory import StateDirectory
from agent.storage.incidents import IncidentStore


@dataclass(frozen=True)
class Launched:
    """`serve(finished)` runs the site until `finished()`, Ctrl-C or SIGTERM."""

    view: SiteView
    serve: Callable[[Callable[[], bool]], None]
    greeting: str  # where everything is
    signed_in_url: str  # holds the console's token, so it is not for a log


@contextmanager
def launch(site: Site, *, quiet: bool = False) -> Iterator[Launched]:
    """What can be refused is tried before Ray, which takes seconds to start.

    A `quiet` agent prints only its own errors; the actors' logs are still in the dashboard.
    """
    start_logging(logging.ERROR if quiet else logging.INFO)
    site = with_model_settings(site)
    model_steps(site)
    stopping = threading.Event()
    directory = StateDirectory(site.state_dir)
    with ExitStack() as stack:
        try:
            identity = stack.enter_context(directory.claimed())
            store = stack.enter_context(closing(IncidentStore(directory.database)))
            console = stack.enter_context(ConsoleServer(site.console, site.state_dir))
            outlets = _outlets(site, store, console.url)
            store.open_outlets([OUTLET, *(outlet.name for outlet in outlets)])
        except (OSError, sqlite3.Error) as error:
            raise InputError(directory.trouble(error)) from None
        for outlet in outlets:
            stack.enter_context(outlet)
        client_id = site.mqtt.client_id or f"causewatch-{identity}"
        if site.mqtt.url is None:
            from actors.broker import embedded_broker

            stack.enter_context(embedded_broker(site.mqtt.embedded_port))
        else:
            _try_credentials(site, f"{client_id}-out")
        namespace = f"causewatch-{site.site}-{secrets.token_hex(3)}"
        ray = stack.enter_context(cluster(site.ray, directory.ray_home, namespace, quiet=quiet))
        for ending in (signal.SIGINT, signal.SIGTERM):  # only now, since Ray sets its own
            signal.signal(ending, lambda *_: stopping.set())
        from actors.site import LiveSite

        live = LiveSite(site, client_id, store, ray, outlets)
        console.show(live)
        yield Launched(
            live,
            lambda finished: live.serve(lambda: stopping.is_set() or finished()),
            _greeting(site, console, ray),
            console.signed_in_url,
        )


def _outlets(site: Site, store: IncidentStore, console_url: str) -> list[Outlet]:
    webhooks = [WebhookSender(site.webhook, site.site, store, console_url)] if site.webhook else []
    notifiers = [
        Notifier(each, site.site, store, console_url) for each in services(site.notifications)
    ]
    return [*webhooks, *notifiers]


def _try_credentials(site: Site, client_id: str) -> None:
    """A broker that is merely away is waited for later."""
    client = new_client(site.mqtt, client_id)
    with suppress(Unreachable):
        connect(client, site.mqtt, site.mqtt.password())
        client.disconnect()


def _greeting(site: Site, console: ConsoleServer, ray: Running) -> str:
    embedded = "  (embedded: for a trial, not for a site)" if site.mqtt.url is None else ""
    places = {
        "Broker": f"{site.mqtt.address}{embedded}",
        "Incidents": f"topic {site.own_topic('events')}",
        "State": str(site.state_dir),
        "Console": f"{console.url}  (to act, paste the token in {console.token_file})",
    }
    if ray.dashboard:
        token = f"the token in {ray.token_file}" if ray.token_file else "the cluster's token"
        places["Ray dashboard"] = f"{ray.dashboard}/#/actors  (paste {token})"
    return "\n".join(f"{name:14} {place}" for name, place in places.items())
