"""A custom runtime that streams `mebibytes` of zeros, then ends as the event's `end` says."""

import base64
import http.client
import json
import os

BASE = "/2018-06-01/runtime/invocation"
api = http.client.HTTPConnection(os.environ["AWS_LAMBDA_RUNTIME_API"])
while True:
    api.request("GET", f"{BASE}/next")
    call = api.getresponse()
    event = json.load(call)
    api.putrequest("POST", f"{BASE}/{call.headers['Lambda-Runtime-Aws-Request-Id']}/response")
    api.putheader("Lambda-Runtime-Function-Response-Mode", "streaming")
    api.putheader("Transfer-Encoding", "chunked")
    api.endheaders()
    for _ in range(event["mebibytes"]):
        api.send(b"100000\r\n" + bytes(1 << 20) + b"\r\n")
    if event["end"] == "crash":
        os._exit(1)
    api.send(b"0\r\n")
    if event["end"] == "trailers":
        api.send(b"Lambda-Runtime-Function-Error-Type: Boom\r\n")
        api.send(b"Lambda-Runtime-Function-Error-Body: " + base64.b64encode(b"why") + b"\r\n")
    api.send(b"\r\n")
    api.getresponse().read()
