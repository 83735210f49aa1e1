"""Fixtures that start things, and stop them after the test."""

import subprocess
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import pytest

from fleet import Redis
from harness import Backend, Gateway, environment, eventually, free_port, is_listening


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack.callback


@pytest.fixture
def serve(portico, tmp_path, cleanup):
    numbers = count()

    def start(*sources, **options):
        gateway = Gateway(portico, tmp_path / f"gateway-{next(numbers)}", sources, **options)
        cleanup(gateway.close)
        return gateway

    return start


@pytest.fixture
def backend(cleanup):
    def start(script=None, tls=None):
        server = Backend(script, tls)
        cleanup(server.close)
        return server

    return start


@pytest.fixture
def daemon(cleanup):
    """Starts a command in which `{port}` is a free port, and gives its URL once it listens."""

    def start(*command, **env):
        port = free_port()
        command = [str(word).replace("{port}", str(port)) for word in command]
        process = subprocess.Popen(command, cwd=Path(__file__).parent / "handlers", env=environment(**env))
        cleanup(process.wait)
        cleanup(process.terminate)
        eventually(lambda: is_listening(port))
        return f"http://127.0.0.1:{port}"

    return start


@pytest.fixture
def function(portico, daemon):
    """Hosts a Lambda runtime under `portico function`."""

    def start(*command, flags=(), **env):
        flags = ["--listen", "127.0.0.1:{port}", *flags]
        return daemon(
            portico, "function", *flags, "--", *command, PORTICO_DRAIN_DELAY="0", PORTICO_CONCURRENCY="2", **env
        )

    return start


@pytest.fixture
def redis(tmp_path, cleanup):
    numbers = count()

    def start(*settings, **options):
        server = Redis(tmp_path / f"redis-{next(numbers)}", *settings, **options)
        cleanup(server.kill)
        return server

    return start


@pytest.fixture
def within_one_day():
    """Quotas start again at midnight, so a test does not begin just before it."""
    if (left := -time.time() % 86_400) < 120:
        time.sleep(left + 1)
