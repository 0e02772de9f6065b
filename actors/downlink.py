"""The demo's ground station: it publishes the scenario, and hears the events that come back."""

import json

from actors.mqtt import connect, new_client, subscribe
from agent.config.site import Site
from agent.incidents.events import Json


class Downlink:
    """An ordinary client of the broker."""

    def __init__(self, site: Site) -> None:
        self.events: list[Json] = []
        self._client = new_client(site.mqtt)
        topic = site.own_topic("events")
        self._client.message_callback_add(
            topic, lambda _client, _data, message: self.events.append(json.loads(message.payload))
        )
        connect(self._client, site.mqtt, None)
        subscribe(self._client, [topic])
        self._client.loop_start()

    def send(self, payloads: dict[str, Json]) -> None:
        for topic, payload in payloads.items():
            self._client.publish(topic, json.dumps(payload), qos=1)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
