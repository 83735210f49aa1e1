"""The ids of a request, and its trace header."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import eventually
from manifests import api, custom, function_backend, lambda_proxy, mock, resource, route
from test_telemetry import collector as collector

TRACE = re.compile(r"Root=1-(?P<time>[0-9a-f]{8})-[0-9a-f]{24};Parent=[0-9a-f]{16};Sampled=(?P<sampled>[01])(;.*)?")
ROOT = f"Root=1-{'a' * 8}-{'b' * 24}"


def test_concurrent_requests_each_have_their_own_parameters_and_ids(serve):
    """AWS's suite: apigw_concurrent_invocations_through_one_stage_keep_per_request_identity"""
    template = "$input.params('n') $input.params().header.get('X-Turn') $context.requestId $context.extendedRequestId"
    response = {
        "statusCode": 200,
        "responseParameters": {"method.response.header.X-Id": "context.requestId"},
        "responseTemplates": {"application/json": template},
    }
    gateway = serve(
        *api(route("GET /a", custom("MOCK", request='{"statusCode": 200}', integrationResponses=[response])))
    )
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda n: gateway.get(f"/prod/a?n={n}", {"X-Turn": f"t{n}"}), range(8)))
    ids = [(answer.headers["x-amzn-RequestId"], answer.headers["x-amz-apigw-id"]) for answer in answers]
    assert [answer.text.split() for answer in answers] == [[str(n), f"t{n}", *ids[n]] for n in range(8)]
    assert [answer.headers["X-Id"] for answer in answers] == [plain for plain, _ in ids]
    assert len({each for pair in ids for each in pair}) == 16


def test_the_extended_id_is_fresh_even_when_the_client_repeats_its_request_id(serve):
    """AWS's suite: apigw_extended_request_id_is_minted_per_api_per_request_not_echoed"""
    gateway = serve(*api(route("GET /a", mock("$context.extendedRequestId"))))
    chosen = "aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee"
    answers = [gateway.get("/prod/a", {"x-amzn-RequestId": chosen}) for _ in range(2)]
    assert [answer.text for answer in answers] == [answer.headers["x-amz-apigw-id"] for answer in answers]
    assert len({chosen, *(answer.text for answer in answers)}) == 3


def request_id(answer):
    return answer.headers["x-amzn-RequestId"]


def test_both_templates_see_one_request_id(serve, backend):
    """AWS's suite: apigw_aws_integration_mapping_template_writes_ddb"""
    origin = backend()
    integration = custom("HTTP", origin.url, "$context.requestId", "$context.requestId", httpMethod="POST")
    answer = serve(*api(route("POST /a", integration))).post("/prod/a", {})
    assert origin.last.body.decode() == answer.text == request_id(answer)


@pytest.fixture
def traced(serve, backend, collector):
    """Sends a trace header, or none, and gives the one on the call to Lambda."""
    function = backend(lambda handler: {"statusCode": 200})
    untraced = resource("Stage", "plain", apiRef={"name": "api"}, stageName="plain")
    members = [route("GET /a", lambda_proxy("f")), function_backend("f", function.url), untraced]
    gateway = serve(*api(*members, stage={"tracingEnabled": True}), flags=[*collector.flags, "--trace-sample-ratio", 1])

    def send(header=None, stage="prod"):
        assert gateway.get(f"/{stage}/a", {"X-Amzn-Trace-Id": header} if header else {}).status == 200
        return function.last.headers["X-Amzn-Trace-Id"] or ""

    send.spans = collector.spans
    return send


@pytest.mark.parametrize("sampled", "01")
def test_a_root_with_no_parent_is_continued_with_its_sampling_decision(traced, sampled):
    """AWS's suite: apigw_trace_header_continuation_and_sampled_zero_rejects_recording"""
    header = traced(f"{ROOT};Sampled={sampled}")
    assert (header.partition(";")[0], TRACE.fullmatch(header)["sampled"]) == (ROOT, sampled)


def test_a_malformed_root_is_replaced(traced):
    """AWS's suite: apigw_trace_header_continuation_and_sampled_zero_rejects_recording"""
    assert TRACE.fullmatch(traced("Root=gibberish;Sampled=1"))["sampled"] == "1"


def test_a_new_root_begins_with_the_time(traced):
    """AWS's suite: apigw_trace_header_continuation_and_sampled_zero_rejects_recording"""
    assert abs(int(TRACE.fullmatch(traced())["time"], 16) - time.time()) < 300


def test_an_unsampled_request_or_an_untraced_stage_records_no_span(traced):
    """AWS's suite: apigw_lambda_ddb_s3_trace_tree_shape"""
    traced(f"{ROOT};Sampled=0")
    assert "Parent=" not in traced(stage="plain")
    root = traced().partition(";")[0].removeprefix("Root=1-").replace("-", "")
    eventually(lambda: sum(span.trace_id.hex() == root for span in traced.spans) == 2)
    assert len(traced.spans) == 2
