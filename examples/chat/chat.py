"""The chat room's Lambda function. Members are kept in memory, so it runs as one process."""

import json
import os
from typing import Any

import boto3

gateway = boto3.client("apigatewaymanagementapi", endpoint_url=os.environ["CONNECTIONS_URL"])
members: set[str] = set()


def handler(event: dict[str, Any], context: object) -> dict[str, int]:
    request = event["requestContext"]
    if request["eventType"] == "CONNECT":
        members.add(request["connectionId"])
    elif request["eventType"] == "DISCONNECT":
        members.discard(request["connectionId"])
    else:
        broadcast(json.loads(event["body"])["text"])
    return {"statusCode": 200}


def broadcast(text: str) -> None:
    for member in list(members):
        try:
            gateway.post_to_connection(ConnectionId=member, Data=text)
        except gateway.exceptions.GoneException:
            members.discard(member)
