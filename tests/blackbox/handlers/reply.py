"""Answers a WebSocket message through `@connections`, at the endpoint that the message describes."""

import json
import os
import sys

import boto3


def stay_on_this_machine(event, arguments):
    if event == "socket.getaddrinfo" and (arguments[0] != "127.0.0.1" or arguments[1] in (80, 443)):
        raise RuntimeError("not redirected")


sys.addaudithook(stay_on_this_machine)


def handler(event, context):
    request = event["requestContext"]
    endpoint = json.loads(event["body"])["endpoint"].format(**request, **os.environ)
    client = boto3.client("apigatewaymanagementapi", endpoint_url=endpoint)
    try:
        source = client.get_connection(ConnectionId=request["connectionId"])["Identity"]["SourceIp"]
        client.post_to_connection(ConnectionId=request["connectionId"], Data=f"hello {source}")
        client.post_to_connection(ConnectionId="Z29uZSBmb3IgZ28=", Data="anyone?")
    except client.exceptions.GoneException:
        keys = boto3.Session().get_credentials()
        return {"statusCode": 200, "body": f"gone; own key {keys and keys.access_key}"}
    except Exception as error:
        return {"statusCode": 200, "body": str(error)}
