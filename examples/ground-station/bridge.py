"""Publishes a simulated satellite's decoded parameters, as a station's own bridge would."""

import json
import select
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from paho.mqtt.client import CallbackAPIVersion, Client

from agent.simulating.satellite import ORBIT, Satellite

STORED_FRAMES = 3 * ORBIT
DOWNLINK_RATE = 40  # frames a second
STEP = timedelta(seconds=10)


def publish(client, onboard_time, frame):
    """One message for each subsystem, stamped with when it was measured."""
    for subsystem, parameters in frame.items():
        payload = json.dumps({"time": onboard_time.isoformat(), **parameters})
        sent = client.publish(f"sat1/{subsystem}", payload, qos=1)
    sent.wait_for_publish()


def main():
    client = Client(CallbackAPIVersion.VERSION2)
    try:
        client.connect("127.0.0.1", 1883)
    except OSError:
        sys.exit("No broker answers on port 1883: start `causewatch run` first.")
    client.loop_start()
    satellite = Satellite(seed=2)
    onboard_time = datetime.now(UTC).replace(second=0, microsecond=0) - STORED_FRAMES * STEP

    print("Downlinking three stored orbits.", flush=True)
    for _ in range(STORED_FRAMES):
        publish(client, onboard_time := onboard_time + STEP, satellite.tick())
        time.sleep(1 / DOWNLINK_RATE)

    print("Live, at ten times the real pace. Enter breaks or mends the wheel.", flush=True)
    while True:
        publish(client, onboard_time := onboard_time + STEP, satellite.tick())
        if not select.select([sys.stdin], [], [], 1)[0]:
            continue
        if not sys.stdin.readline():
            return
        satellite.dragging = not satellite.dragging
        print("The bearing drags." if satellite.dragging else "The bearing runs free.", flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main()
