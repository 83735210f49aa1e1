"""Lambda handlers for the black-box tests."""

import json
import os
import subprocess
import time
from pathlib import Path


def echo(event, context):
    """Answers a proxy result whose body is the event."""
    return {"statusCode": 200, "headers": {"Content-Type": "application/json"}, "body": json.dumps(event)}


def crash(event, context):
    os._exit(3)


def hang(event, context):
    time.sleep(3600)


def raise_error(event, context):
    raise ValueError("asked to fail")


def describe(event, context):
    return {
        "pid": os.getpid(),
        "arn": context.invoked_function_arn,
        "request_id": context.aws_request_id,
        "remaining_ms": context.get_remaining_time_in_millis(),
        "custom": context.client_context and context.client_context.custom,
        "region": os.environ["AWS_REGION"],
    }


def gate(event, context):
    """Creates the file `started`, then waits for the file `release`."""
    Path(event["started"]).touch()
    while not Path(event["release"]).exists():
        time.sleep(0.01)
    return "released"


def spawn(event, context):
    return subprocess.Popen(["sleep", "600"]).pid


def large(event, context):
    return "x" * event["size"]


def dispatch(event, context):
    """Runs the handler that the event's `do` names."""
    return globals()[event.get("do", "echo")](event, context)
