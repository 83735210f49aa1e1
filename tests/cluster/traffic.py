"""Requests, singly and as constant load."""

import contextlib
import http.client
import socket
import threading
import time
from collections import Counter
from typing import NamedTuple

from cluster import eventually


class Answer(NamedTuple):
    status: int
    body: str


class Client(http.client.HTTPConnection):
    """A connection to `address` that asks for `host`, in its TLS handshake too."""

    def __init__(self, address, host, tls=None):
        super().__init__(host, timeout=60)
        self.address, self.tls = address, tls

    def connect(self):
        self.sock = socket.create_connection(self.address, self.timeout)
        if self.tls:
            self.sock = self.tls.wrap_socket(self.sock, server_hostname=self.host)

    def get(self, path, headers=None):
        self.request("GET", path, headers=headers or {})
        response = self.getresponse()
        return Answer(response.status, response.read().decode().strip())


def get(address, host, path, headers=None, tls=None):
    with contextlib.closing(Client(address, host, tls)) as client:
        return client.get(path, headers)


class Load:
    """Sends requests for as long as a `with` block runs, and then fails if any got no 200. Nothing is retried."""

    def __init__(self, address, host, path, tls=None):
        self.failures, self.bodies, self.done = [], [], threading.Event()
        clients = [(Client(address, host, tls), path, keep_alive) for keep_alive in (True, True, False)]
        self.threads = [threading.Thread(target=self.send, args=args) for args in clients]

    def send(self, client, path, keep_alive):
        while not self.done.wait(0.04):
            try:
                answer = client.get(path)
            except (OSError, http.client.HTTPException) as error:
                answer = Answer(0, repr(error))
            if answer.status == 200:
                self.bodies.append(answer.body)
            else:
                self.failures.append((time.strftime("%X"), keep_alive, answer))
            if not keep_alive or answer.status == 0:
                client.close()
        client.close()

    def sample(self, count=30):
        """Waits for this many more answers, and counts their bodies."""
        # Requests that are under way were sent before this call.
        start = len(self.bodies) + len(self.threads)
        eventually(lambda: self.failures or len(self.bodies) >= start + count)
        assert not self.failures
        return Counter(self.bodies[start:])

    def __enter__(self):
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, failed, *_):
        try:
            if not failed:
                self.sample()
        finally:
            self.done.set()
            for thread in self.threads:
                thread.join()
        assert not self.failures
