"""AWS service integrations against moto, with their effects read back by boto3."""

import json
from urllib.parse import parse_qs
from uuid import uuid4

import pytest
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from manifests import api, aws_keys, custom, function_uri, lambda_proxy, policy, resource, route, statement
from moto_server import Moto, moto_server
from real_definitions import REAL_APIS, needs_real_apis

ROLE = "arn:aws:iam::123456789012:role/gateway"
SERVICE = "arn:aws:apigateway:us-east-1"


class Services(Moto):
    def queue(self):
        url = self.sqs.create_queue(QueueName=uuid4().hex)["QueueUrl"]
        return url, self.sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]

    def messages(self, url):
        return self.sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10, MessageAttributeNames=["All"]).get(
            "Messages", []
        )

    def table(self):
        key = {
            "KeySchema": [{"AttributeName": "id", "KeyType": "HASH"}],
            "AttributeDefinitions": [{"AttributeName": "id", "AttributeType": "S"}],
        }
        return self.dynamodb.create_table(TableName=uuid4().hex, BillingMode="PAY_PER_REQUEST", **key)[
            "TableDescription"
        ]["TableName"]

    def stream(self):
        name = uuid4().hex
        self.kinesis.create_stream(StreamName=name, ShardCount=1)
        return name

    def records(self, stream):
        start = self.kinesis.get_shard_iterator(
            StreamName=stream, ShardId="shardId-000000000000", ShardIteratorType="TRIM_HORIZON"
        )
        return [record["Data"] for record in self.kinesis.get_records(ShardIterator=start["ShardIterator"])["Records"]]

    def machine(self):
        definition = json.dumps({"StartAt": "a", "States": {"a": {"Type": "Pass", "End": True}}})
        return self.stepfunctions.create_state_machine(name=uuid4().hex, definition=definition, roleArn=ROLE)[
            "stateMachineArn"
        ]

    def events_from(self, source):
        """The URL of a queue that gets the source's events."""
        (url, arn), rule = self.queue(), uuid4().hex
        self.events.put_rule(Name=rule, EventPattern=json.dumps({"source": [source]}))
        self.events.put_targets(Rule=rule, Targets=[{"Id": "queue", "Arn": arn}])
        return url


@pytest.fixture(scope="module")
def aws():
    with moto_server() as url:
        yield Services(url)


@pytest.fixture
def call(serve, aws):
    """Serves one integration, and posts to it."""

    def run(integration, body, kind="RestApi"):
        gateway = serve(
            *api(route("POST /{key+}", {"credentials": ROLE, **integration}), kind=kind),
            env={"AWS_ENDPOINT_URL": aws.url},
        )
        answer = gateway.post("/prod/a/b.txt", body)
        assert answer.status == 200, (answer, gateway.log)
        return answer

    return run


def action(service, name, template=None, **mappings):
    parameters = {f"integration.request.querystring.{key}": source for key, source in mappings.items()}
    return custom(
        "AWS", f"{SERVICE}:{service}:action/{name}", request=template, httpMethod="POST", requestParameters=parameters
    )


def test_sqs_by_path(call, aws):
    url, _ = aws.queue()
    form = {"integration.request.header.Content-Type": "'application/x-www-form-urlencoded'"}
    template = "Action=SendMessage&MessageBody=$util.urlEncode($input.body)"
    call(custom("AWS", f"{SERVICE}:sqs:path/{url.split('/', 3)[3]}", request=template, requestParameters=form), "a&b")
    assert [message["Body"] for message in aws.messages(url)] == ["a&b"]


def test_sns_by_action_with_query_parameters(call, aws):
    (url, arn), topic = aws.queue(), aws.sns.create_topic(Name=uuid4().hex)["TopicArn"]
    aws.sns.subscribe(TopicArn=topic, Protocol="sqs", Endpoint=arn)
    publish = action("sns", "Publish", TopicArn=f"'{topic}'", Message="method.request.body.text")
    assert "MessageId" in call({**publish, "httpMethod": "GET"}, {"text": "a b&c"}).text
    assert [json.loads(message["Body"])["Message"] for message in aws.messages(url)] == ["a b&c"]


@pytest.mark.parametrize("uri", ["s3:path/BUCKET/{key}", "BUCKET.s3:path/{key}"])
def test_s3_with_and_without_a_subdomain(call, aws, uri):
    bucket = uuid4().hex
    aws.s3.create_bucket(Bucket=bucket)
    call(custom("AWS", f"{SERVICE}:{uri.replace('BUCKET', bucket)}", httpMethod="PUT"), "content")
    assert aws.s3.get_object(Bucket=bucket, Key="a/b.txt")["Body"].read() == b"content"


def test_dynamodb(call, aws):
    table = aws.table()
    call(
        action("dynamodb", "PutItem", '{"TableName": "' + table + '", "Item": {"id": {"S": $input.json("$.id")}}}'),
        {"id": "7"},
    )
    assert aws.dynamodb.scan(TableName=table)["Items"] == [{"id": {"S": "7"}}]


def test_kinesis(call, aws):
    stream = aws.stream()
    call(
        action(
            "kinesis",
            "PutRecord",
            '{"StreamName": "' + stream + '", "PartitionKey": "p", "Data": "$util.base64Encode($input.body)"}',
        ),
        "x",
    )
    assert aws.records(stream) == [b"x"]


def test_step_functions(call, aws):
    template = '{"stateMachineArn": "' + aws.machine() + '", "input": "$util.escapeJavaScript($input.body)"}'
    execution = call(action("states", "StartExecution", template), {"a": 1}).json["executionArn"]
    assert json.loads(aws.stepfunctions.describe_execution(executionArn=execution)["input"]) == {"a": 1}


def test_eventbridge(call, aws):
    url = aws.events_from("rest")
    call(action("events", "PutEvents"), {"Entries": [{"Source": "rest", "DetailType": "t", "Detail": '{"a": 1}'}]})
    assert [json.loads(message["Body"])["detail"] for message in aws.messages(url)] == [{"a": 1}]


def subtype(name, **parameters):
    return {"type": "AWS_PROXY", "integrationSubtype": name, "requestParameters": parameters}


def test_the_sqs_subtypes(call, aws):
    url, _ = aws.queue()
    attributes = '{"colour": {"DataType": "String", "StringValue": "${request.body.colour}"}}'
    sending = subtype(
        "SQS-SendMessage",
        QueueUrl=url,
        MessageBody="$request.body.text",
        MessageAttributes=attributes,
        Region="us-east-1",
    )
    call(sending, {"text": "one", "colour": "red"}, "HttpApi")
    receiving = subtype("SQS-ReceiveMessage", QueueUrl=url, VisibilityTimeout="0", MessageAttributeNames='["All"]')
    received = call(receiving, "", "HttpApi").text
    assert "<Body>one</Body>" in received and "<StringValue>red</StringValue>" in received
    handle = received.split("ReceiptHandle>")[1].removesuffix("</")
    call(subtype("SQS-DeleteMessage", QueueUrl=url, ReceiptHandle="$request.body"), handle, "HttpApi")
    assert aws.messages(url) == []
    aws.sqs.send_message(QueueUrl=url, MessageBody="two")
    call(subtype("SQS-PurgeQueue", QueueUrl=url), "", "HttpApi")
    assert aws.messages(url) == []


def test_the_step_functions_subtypes(call, aws):
    starting = subtype("StepFunctions-StartExecution", StateMachineArn=aws.machine(), Input="$request.body")
    execution = call(starting, {"a": 1}, "HttpApi").json["executionArn"]
    call(subtype("StepFunctions-StopExecution", ExecutionArn=execution), "", "HttpApi")
    described = aws.stepfunctions.describe_execution(executionArn=execution)
    assert (described["status"], json.loads(described["input"])) == ("ABORTED", {"a": 1})


def test_the_subtypes_that_moto_lacks_send_what_aws_expects(serve, backend):
    service = backend()
    sync = subtype(
        "StepFunctions-StartSyncExecution",
        StateMachineArn="arn:m",
        Input="$request.body",
        Region="$request.querystring.region",
    )
    config = subtype(
        "AppConfig-GetConfiguration", Application="a", Environment="e", Configuration="$request.path.name", ClientId="c"
    )
    gateway = serve(
        *api(route("POST /sync", sync), route("GET /{name}", config), kind="HttpApi"),
        env={"AWS_ENDPOINT_URL": service.url},
    )
    assert gateway.post("/prod/sync?region=eu-west-1", "{}").status == 200
    assert (service.last.headers["X-Amz-Target"], service.last.json) == (
        "AWSStepFunctions.StartSyncExecution",
        {"stateMachineArn": "arn:m", "input": "{}"},
    )
    assert "/eu-west-1/states/aws4_request" in service.last.headers["Authorization"]
    assert gateway.post("/prod/sync?region=s3", "{}").status == 400
    gateway.get("/prod/x%20y")
    assert service.last.target == "/applications/a/environments/e/configurations/x%20y?client_id=c"


def test_a_backend_can_stand_for_a_service(serve, aws):
    table = aws.table()
    stand_in = resource("Backend", "db", awsServices=["dynamodb"], url=aws.url, credentialsSecretRef={"name": "keys"})
    gateway = serve(
        *api(route("POST /a", action("dynamodb", "DescribeTable")), stand_in, aws_keys("keys", "test", "test"))
    )
    assert gateway.post("/prod/a", {"TableName": table}).json["Table"]["TableName"] == table


def signer_of(call, secret_key):
    """The access key id of a call, if botocore would have given it the same signature."""
    authorization = call.headers["Authorization"]
    key_id, _, region, service, _ = authorization.split("Credential=")[1].split(",")[0].split("/")
    names = authorization.split("SignedHeaders=")[1].split(",")[0].split(";")
    request = AWSRequest(
        call.method, f"http://{call.headers['Host']}{call.target}", {n: call.headers[n] for n in names}, call.body
    )
    request.context["timestamp"] = call.headers["X-Amz-Date"]
    signer = SigV4Auth(Credentials(key_id, secret_key), service, region)
    assert authorization.endswith(
        signer.signature(signer.string_to_sign(request, signer.canonical_request(request)), request)
    )
    return key_id


def security_token_service(handler):
    if handler.call.path == "/pod-identity":
        return {
            "AccessKeyId": "POD",
            "SecretAccessKey": "pod-secret",
            "Token": "t",
            "Expiration": "2099-01-01T00:00:00Z",
        }
    if not handler.call.body.startswith(b"Action="):
        return {"statusCode": 200}
    name = parse_qs(handler.call.body.decode())["Action"][0]
    keys = (
        f"<AccessKeyId>{name}</AccessKeyId><SecretAccessKey>sts-secret</SecretAccessKey><SessionToken>t</SessionToken>"
    )
    return f"<{name}Response><Credentials>{keys}<Expiration>2099-01-01T00:00:00Z</Expiration></Credentials></{name}Response>"


def test_a_secret_assumes_the_integrations_role_once(serve, backend):
    service = backend(security_token_service)
    keys = [
        resource("Backend", "aws", awsServices=["*"], credentialsSecretRef={"name": "keys"}),
        aws_keys("keys", "TENANT", "tenant-secret"),
    ]
    gateway = serve(
        *api(route("GET /a", lambda_proxy("f:live", credentials=ROLE)), *keys), env={"AWS_ENDPOINT_URL": service.url}
    )
    assert [gateway.get("/prod/a").status for _ in range(3)] == [200] * 3
    assumption, *invocations = service.calls
    assert (signer_of(assumption, "tenant-secret"), parse_qs(assumption.body.decode())["RoleArn"]) == ("TENANT", [ROLE])
    assert [signer_of(call, "sts-secret") for call in invocations] == ["AssumeRole"] * 3


def test_an_authorizer_is_called_in_its_own_role_and_the_integration_is_not(serve, backend):
    def services(handler):
        allowed = {"principalId": "ann", "policyDocument": policy(statement("Allow"))}
        return allowed if "login" in handler.call.path else security_token_service(handler)

    service = backend(services)
    login = resource(
        "Authorizer", "login", type="TOKEN", authorizerUri=function_uri("login"), authorizerCredentials=ROLE
    )
    guarded = route("GET /a", lambda_proxy("f"), authorizerRef={"name": "login"})
    gateway = serve(*api(guarded, login), env={"AWS_ENDPOINT_URL": service.url})
    assert gateway.get("/prod/a", {"Authorization": "token"}).status == 200
    assumption, authorization, invocation = service.calls
    assert parse_qs(assumption.body.decode())["RoleArn"] == [ROLE]
    assert [signer_of(authorization, "sts-secret"), signer_of(invocation, "gateway-secret")] == [
        "AssumeRole",
        "gateway",
    ]


def test_quick_create_calls_its_target_in_a_role_or_not_at_all(serve, backend):
    service = backend(
        lambda handler: handler.reply(403) if b"denied" in handler.call.body else security_token_service(handler)
    )

    def quick(role):
        return resource(
            "HttpApi", "api", target="arn:aws:lambda:us-east-1:000000000000:function:f", credentialsArn=role
        )

    gateway = serve(quick(ROLE), env={"AWS_ENDPOINT_URL": service.url})
    assert gateway.get("/any").status == 200
    assumption, invocation = service.calls
    assert (parse_qs(assumption.body.decode())["RoleArn"], signer_of(invocation, "sts-secret")) == (
        [ROLE],
        "AssumeRole",
    )
    gateway.reload(quick(f"{ROLE}-denied"))
    assert gateway.get("/any").status == 500
    assert [call for call in service.calls if "/functions/" in call.path] == [invocation]


@pytest.mark.parametrize(("key_id", "secret_key"), [("AssumeRoleWithWebIdentity", "sts-secret"), ("POD", "pod-secret")])
def test_the_gateways_own_identity(serve, backend, tmp_path, key_id, secret_key):
    service, token = backend(security_token_service), tmp_path / "token"
    token.write_text("projected")
    pod_identity = {
        "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"{service.url}/pod-identity",
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE": token,
    }
    env = pod_identity if key_id == "POD" else {"AWS_WEB_IDENTITY_TOKEN_FILE": token, "AWS_ROLE_ARN": ROLE}
    env = {**env, "AWS_ENDPOINT_URL": service.url, "AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}
    gateway = serve(*api(route("GET /a", lambda_proxy("f"))), env=env)
    assert gateway.get("/prod/a").status == 200
    assert signer_of(service.last, secret_key) == key_id


@needs_real_apis
def test_the_dynamodb_pattern_works_unedited(serve, aws):
    table = aws.table()
    flags = [f"--var=CrudDDB={table}", f"--var=CrudRole.Arn={ROLE}"]
    gateway = serve(REAL_APIS / "openapi/patterns-dynamodb-crud.yaml", flags=flags, env={"AWS_ENDPOINT_URL": aws.url})
    key = gateway.post("/prod/", {"message": "one"}).json["id"]
    assert gateway.request("PUT", f"/prod/{key}", body={"message": "two"}).json["message"] == "two"
    assert gateway.get(f"/prod/{key}").json == {"id": key, "message": "two"}
    assert gateway.get("/prod/").json == aws.dynamodb.scan(TableName=table)["Items"] != []
    gateway.request("DELETE", f"/prod/{key}")
    assert aws.dynamodb.scan(TableName=table)["Items"] == []


@needs_real_apis
def test_the_direct_integration_sample_works_unedited(serve, aws):
    (queue, _), stream, events = aws.queue(), aws.stream(), aws.events_from("WebApp")
    flags = ["--api-type=http", f"--var=MyQueue={queue}", f"--var=MyStream={stream}", f"--var=MyHttpApiRole.Arn={ROLE}"]
    gateway = serve(
        REAL_APIS / "openapi/sam-http-direct-integration.yaml", flags=flags, env={"AWS_ENDPOINT_URL": aws.url}
    )
    for path, body in [("sqs", {"MessageBody": "m"}), ("eb", {"Detail": {"a": 1}}), ("kinesis", {"Data": "d"})]:
        assert gateway.post(f"/{path}", body).status == 200
    assert [message["Body"] for message in aws.messages(queue)] == ["m"]
    assert [json.loads(message["Body"])["detail"] for message in aws.messages(events)] == [{"a": 1}]
    assert aws.records(stream) == [b"d"]


def test_the_kinesis_and_eventbridge_subtypes(call, aws):
    stream, url = aws.stream(), aws.events_from("http")
    call(subtype("Kinesis-PutRecord", StreamName=stream, PartitionKey="p", Data="$request.body"), "x", "HttpApi")
    call(
        subtype("EventBridge-PutEvents", Source="http", DetailType="t", Detail="$request.body", Resources='["arn:r"]'),
        {"a": 1},
        "HttpApi",
    )
    assert aws.records(stream) == [b"x"]
    assert [json.loads(message["Body"])["resources"] for message in aws.messages(url)] == [["arn:r"]]
