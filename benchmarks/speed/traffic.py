"""A publisher that costs next to nothing, and the peer: a subscriber that only parses."""

import json
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"  # clean, anonymous, no keep-alive


def packets(messages):
    """Topics and payloads as QoS 1 PUBLISH packets, made before any clock starts."""
    made = []
    for number, (topic, payload) in enumerate(messages):
        body = struct.pack(f">H{len(topic)}sH", len(topic), topic.encode(), number % 65_535 + 1)
        left, head = len(body) + len(payload), [0x32]
        while left > 127:
            head.append(left & 127 | 128)
            left >>= 7
        made.append(bytes([*head, left]) + body + payload)
    return made


class Firehose:
    """With paho, publishing would take as much of the two cores as what is measured."""

    def __init__(self, port):
        self._wire = socket.create_connection(("127.0.0.1", port))
        self._wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._wire.sendall(_CONNECT)
        threading.Thread(target=self._discard, daemon=True).start()

    def send(self, packets):
        self._wire.sendall(b"".join(packets))

    def pace(self, packets, burst, rate):
        """Send `burst` packets at a time, `rate` packets a second. Returns when each burst left."""
        start, times = time.monotonic(), []
        for first in range(0, len(packets), burst):
            time.sleep(max(0, start + first / rate - time.monotonic()))
            times.append(time.monotonic())
            self.send(packets[first : first + burst])
        return times

    def close(self):
        self._wire.close()

    def _discard(self):
        with suppress(OSError):
            while self._wire.recv(1 << 16):
                time.sleep(0.005)


def bare_rate(port, packets):
    """Messages a second that a bare paho subscriber parses, in a process of its own."""
    command = [sys.executable, "-m", __name__, str(port), str(len(packets))]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as peer:
        peer.stdout.readline()
        hose, start = Firehose(port), time.monotonic()
        hose.send(packets)
        peer.stdout.readline()
        seconds = time.monotonic() - start
        hose.close()
    return len(packets) / seconds


def _subscribe(port, left):
    def parse(client, _data, message):
        nonlocal left
        json.loads(message.payload)
        left -= 1
        if not left:
            print("done", flush=True)
            client.disconnect()

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message, client.on_subscribe = parse, lambda *_: print("ready", flush=True)
    client.connect("127.0.0.1", port)
    client.subscribe("#", qos=1)
    client.loop_forever()


if __name__ == "__main__":
    _subscribe(*map(int, sys.argv[1:]))
