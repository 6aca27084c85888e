"""Messages between the workers of one node, without the milliseconds of a Ray call."""

import errno
import os
import pickle
import select
import socket
import tempfile
import time
from pathlib import Path
from typing import Any

PATIENCE_SECONDS = 0.25
_AWAKE_SECONDS = 0.01
_MOST_BYTES = 200_000  # about the most that Linux allows a datagram by default
_IS_FULL = (errno.EAGAIN, errno.ENOBUFS)


class Mailbox:
    """A Unix socket in a folder that only this user can enter. Nothing relies on its delivery."""

    def __init__(self, parent: Path) -> None:
        """`address` is None where there are no such sockets, or a message is too long for one."""
        self.address: str | None = None
        self._received: list[Any] = []
        try:
            self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            for buffer in (socket.SO_SNDBUF, socket.SO_RCVBUF):
                self._socket.setsockopt(socket.SOL_SOCKET, buffer, 2 * _MOST_BYTES)
            self._socket.setblocking(False)
            self._socket.bind(address := f"{tempfile.mkdtemp(prefix='', dir=parent)}/m")
        except (AttributeError, OSError):
            return
        self.address, self._buffer = address, memoryview(bytearray(_MOST_BYTES))

    def send(self, message: Any, addresses: set[str]) -> bool:
        """Whether all of them have it."""
        content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL) if addresses else b""
        if len(content) > _MOST_BYTES:
            self.address = None
        return bool(self.address) and all(self._send(content, each) for each in addresses)

    def receive(self) -> list[Any]:
        """All that has come. If that is nothing, it waits up to PATIENCE_SECONDS."""
        # Linux wakes a sleeper on its sender's core, where the two would then take turns.
        deadline = time.monotonic() + _AWAKE_SECONDS
        while self.address and not self._received and time.monotonic() < deadline:
            os.sched_yield()
            self._collect(0)
        if self.address and not self._received:
            self._collect(PATIENCE_SECONDS)
        received, self._received = self._received, []
        return received

    def _send(self, content: bytes, address: str) -> bool:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                return bool(self._socket.sendto(content, address))
            except OSError as error:
                if error.errno == errno.EMSGSIZE:
                    self.address = None
                if error.errno not in _IS_FULL:
                    break
            self._collect(0.001)  # the other may be waiting for room here
        return False

    def _collect(self, seconds: float) -> None:
        incoming = select.poll()
        incoming.register(self._socket, select.POLLIN)
        while incoming.poll(1000 * seconds):
            size, seconds = self._socket.recv_into(self._buffer), 0
            self._received.append(pickle.loads(self._buffer[:size]))
