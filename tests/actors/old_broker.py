"""Mosquitto behind a gate that speaks only MQTT 3.1.1, and hangs up on what `refuses` names."""

import select
import socket
import threading
from contextlib import suppress


class OldBroker:
    """`refuses(kind, flags, body)` sees each packet from a client."""

    def __init__(self, port, refuses=lambda *_: False):
        self._target, self._refuses = port, refuses
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._carry, args=self._listener.accept()[:1]).start()

    def _carry(self, near):
        far = socket.create_connection(("127.0.0.1", self._target))
        with suppress(OSError, IndexError), near, far:
            while readable := select.select([near, far], [], [], 20)[0]:
                if far in readable:
                    near.sendall(data := far.recv(1 << 16))
                    if not data:
                        return
                    continue
                header, length = near.recv(1), 0
                while len(header) == 1 or header[-1] & 0x80 or not header:
                    byte = near.recv(1)[0]
                    length += (byte & 0x7F) << 7 * (len(header) - 1)
                    header += bytes([byte])
                body = near.recv(length, socket.MSG_WAITALL) if length else b""
                kind, flags = divmod(header[0], 16)
                if (kind == 1 and body[6] == 5) or self._refuses(kind, flags, body):
                    return
                far.sendall(header + body)
