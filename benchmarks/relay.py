"""A TCP relay on loopback that can be cut like a cable."""

import select
import socket
import threading
from contextlib import suppress


class Relay:
    """While it is `cut`, all that is sent vanishes and nobody is told."""

    def __init__(self, port):
        self._target, self._listener = port, socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self.cut, self._wires = False, set()
        threading.Thread(target=self._accept, daemon=True).start()

    def mend(self):
        """The old connections are reset, as by a router that has forgotten them."""
        for wire in list(self._wires):
            with suppress(OSError):
                wire.shutdown(socket.SHUT_RDWR)
        self.cut = False

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._carry, args=(near,), daemon=True).start()

    def _carry(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self._target)) as far:
            self._wires |= {near, far}
            try:
                while True:
                    (source, *_), _, _ = select.select([near, far], [], [])
                    if not (data := source.recv(1 << 16)):
                        return
                    if not self.cut:
                        (far if source is near else near).sendall(data)
            finally:
                self._wires -= {near, far}
