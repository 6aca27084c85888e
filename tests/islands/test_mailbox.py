import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from moead_ad_distributed.search import mailbox
from moead_ad_distributed.search.mailbox import Mailbox

pytestmark = pytest.mark.skipif(not hasattr(socket, "AF_UNIX"), reason="needs Unix sockets")


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        yield Path(short)


def test_two_may_send_each_other_more_than_a_socket_holds(folder, monkeypatch):
    monkeypatch.setattr(mailbox, "PATIENCE_SECONDS", 60)
    a, b, letters = Mailbox(folder), Mailbox(folder), [bytes([n]) * 50_000 for n in range(60)]

    def exchange(own, other):
        assert all(own.send(letter, {other.address}) for letter in letters)
        received = []
        while len(received) < len(letters):
            received += own.receive()
        return received

    with ThreadPoolExecutor() as threads:
        assert list(threads.map(exchange, (a, b), (b, a))) == [letters] * 2
    assert Path(a.address).parent.stat().st_mode & 0o777 == 0o700


def test_what_cannot_be_delivered_is_told(folder, monkeypatch):
    monkeypatch.setattr(mailbox, "PATIENCE_SECONDS", 0.01)
    own, unread = Mailbox(folder), Mailbox(folder)
    assert own.receive() == []
    assert not own.send(1, {str(folder / "gone")})
    assert not all(own.send(bytes(50_000), {unread.address}) for _ in range(1000))
    assert own.address
    assert not own.send(bytes(10**6), {unread.address}) and own.address is None
    assert Mailbox(folder / "missing").address is None
    monkeypatch.delattr(socket, "AF_UNIX")  # as on Windows
    assert Mailbox(folder).address is None
