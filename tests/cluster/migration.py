"""Running docs/migrating.md. moto stands in for AWS's management API, and `portico serve` for the API's own endpoint."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import boto3
from botocore.config import Config

from cluster import PATIENCE, ROOT, environment, eventually
from objects import api, mock

KEY = "orders-key-0123456789abcdef"
ANSWER = '{"orders": []}'


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def fill_account(url):
    keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
    aws = boto3.client("apigateway", "us-east-1", endpoint_url=url, config=Config(proxies={}), **keys)
    api_id = aws.create_rest_api(name="Orders")["id"]
    root = aws.get_resources(restApiId=api_id)["items"][0]["id"]
    path = aws.create_resource(restApiId=api_id, parentId=root, pathPart="orders")["id"]
    method = {"restApiId": api_id, "resourceId": path, "httpMethod": "GET"}
    aws.put_method(**method, authorizationType="NONE", apiKeyRequired=True)
    aws.put_integration(**method, type="MOCK", requestTemplates={"application/json": '{"statusCode": 200}'})
    aws.put_method_response(**method, statusCode="200")
    aws.put_integration_response(**method, statusCode="200", responseTemplates={"application/json": ANSWER})
    aws.create_deployment(restApiId=api_id, stageName="prod")
    plan = aws.create_usage_plan(name="Gold", apiStages=[{"apiId": api_id, "stage": "prod"}])["id"]
    key = aws.create_api_key(name="Ann", value=KEY, enabled=True)["id"]
    aws.create_usage_plan_key(usagePlanId=plan, keyId=key, keyType="API_KEY")
    return api_id


class Walkthrough(ExitStack):
    def __init__(self, portico, folder):
        super().__init__()
        self.portico, self.folder = Path(portico).resolve(), folder
        self.blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/migrating.md").read_text(), re.DOTALL)[1:]

    def __enter__(self):
        management, endpoint = free_port(), free_port()
        self.env = environment(
            AWS_EC2_METADATA_DISABLED="true",
            AWS_ENDPOINT_URL=f"http://127.0.0.1:{management}",
            AWS_REGION="us-east-1",
            AWS_ACCESS_KEY_ID="test",
            AWS_SECRET_ACCESS_KEY="test",
            AWS_URL=f"http://127.0.0.1:{endpoint}/prod",
            AWS_HOST="aws.invalid",
            API_KEY=KEY,
        )
        self.env["PATH"] = f"{self.portico.parent}:{self.env['PATH']}"
        original = self.folder / "original.yaml"
        original.write_text("\n---\n".join(map(json.dumps, api(mock("orders", ANSWER, apiKeyRequired=True)))))
        self.start(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(management))
        self.start(self.portico, "serve", original, "--api-key", KEY, "--listen", f"127.0.0.1:{endpoint}")
        for port in (management, endpoint):
            eventually(lambda port=port: socket.create_connection(("127.0.0.1", port))).close()
        self.env["API_ID"] = fill_account(self.env["AWS_ENDPOINT_URL"])
        return self

    def start(self, *command, output=subprocess.DEVNULL):
        options = {"env": self.env, "cwd": self.folder, "stdout": output, "stderr": output, "start_new_session": True}
        process = subprocess.Popen(command, **options)

        @self.callback
        def stop():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

        return process

    def run(self, *blocks):
        output = self.folder / "output"
        with output.open("w") as file:
            assert self.start("bash", "-euc", "".join(blocks), output=file).wait(3 * PATIENCE) == 0, output.read_text()
        return output.read_text()
