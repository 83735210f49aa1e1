"""moto in server mode, and boto3 clients for it."""

import http.client
import subprocess
import sys
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import boto3
import pytest
from botocore.config import Config

from harness import environment, eventually, free_port, is_listening, send


class Moto:
    """Each service is an attribute."""

    def __init__(self, url, region="us-east-1"):
        self.url, self.region = url, region

    def __getattr__(self, service):
        keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
        return boto3.client(service, self.region, endpoint_url=self.url, config=Config(proxies={}), **keys)

    def reset(self):
        with closing(http.client.HTTPConnection(urlsplit(self.url).netloc)) as connection:
            assert send(connection, "POST", "/moto-api/reset", body=b"").status == 200


@contextmanager
def moto_server():
    port = free_port()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
        process = subprocess.Popen(command, env=environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            eventually(lambda: is_listening(port), 120)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.kill()
            process.wait()
