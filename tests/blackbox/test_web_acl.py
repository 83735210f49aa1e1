"""The firewall."""

import json
import random

import pytest

from commands import Manifests, diagnose, run, write
from harness import eventually
from manifests import api, mock, proxy, resource, route
from stack_templates import API, PLAN, aws, method, stack

BLOCK, ALLOW, COUNT = {"Block": {}}, {"Allow": {}}, {"Count": {}}
TRUSTING = ["--trusted-proxies", "127.0.0.0/8"]


def numbered(*rules):
    """Each is a statement, an action, and the labels that it adds."""
    return [
        {"Name": f"r{n}", "Priority": n, "Statement": statement, "Action": action}
        | ({"RuleLabels": [{"Name": label} for label in labels]} if labels else {})
        for n, (statement, action, *labels) in enumerate(rules)
    ]


def screened(*rules, default=ALLOW, integration=None, **spec):
    acl = resource("WebAcl", "acl", defaultAction=default, rules=numbered(*rules)[::-1], **spec)
    return api(
        route("ANY /{p+}", integration or mock("$context.wafResponseCode")), acl, stage={"webAclRef": {"name": "acl"}}
    )


def field(name, *steps, **body):
    return {
        "FieldToMatch": {name: body},
        "TextTransformations": [{"Priority": n, "Type": step} for n, step in enumerate(steps)],
    }


def text(where, constraint, search):
    return {"ByteMatchStatement": {**where, "PositionalConstraint": constraint, "SearchString": search}}


def source(address):
    return {"X-Forwarded-For": address}


def test_statements_in_order_of_priority(serve):
    office = {"IPSetReferenceStatement": {"ARN": "arn:aws:wafv2:us-east-1:0:regional/ipset/office/1"}}
    admin = text(field("UriPath", "URL_DECODE", "LOWERCASE"), "STARTS_WITH", "/prod/admin")
    bot = {"RegexMatchStatement": {**field("SingleHeader", Name="User-Agent"), "RegexString": r"bot/\d"}}
    large = {"SizeConstraintStatement": {**field("Body"), "ComparisonOperator": "GT", "Size": 100}}
    word = text(field("AllQueryArguments"), "CONTAINS_WORD", "drop")
    rules = [
        (text(field("SingleQueryArgument", Name="pass"), "EXACTLY", "yes"), ALLOW),
        ({"AndStatement": {"Statements": [admin, {"NotStatement": {"Statement": office}}]}}, BLOCK),
        ({"OrStatement": {"Statements": [bot, large, word, text(field("Body"), "ENDS_WITH", "evil")]}}, BLOCK),
    ]
    gateway = serve(*screened(*rules, ipSets={"office": ["192.0.2.0/24"]}), flags=TRUSTING)
    for target, headers, body, status in [
        ("/a", {}, None, 200),
        ("/%41dmin", {}, None, 403),
        ("/admin", source("192.0.2.9"), None, 200),
        ("/admin?pass=yes", {}, None, 200),
        ("/a", {"User-Agent": "a-bot/2"}, None, 403),
        ("/a", {}, "x" * 100, 200),
        ("/a", {}, "x" * 101, 403),
        ("/a", {}, "so evil", 403),
        ("/a?q=please+drop+it", {}, None, 403),
        ("/a?q=raindrop", {}, None, 200),
    ]:
        answer = gateway.request("POST", "/prod" + target, headers, body)
        assert (answer.status, answer.text) == (status, "WAF_ALLOW" if status == 200 else '{"message":"Forbidden"}'), (
            target
        )


def test_a_rate_rule_counts_each_address_and_answers_as_told(serve):
    response = {
        "ResponseCode": 429,
        "CustomResponseBodyKey": "slow",
        "ResponseHeaders": [{"Name": "Retry-After", "Value": "60"}],
    }
    rate = {
        "RateBasedStatement": {
            "Limit": 10,
            "AggregateKeyType": "IP",
            "ScopeDownStatement": text(field("Method"), "EXACTLY", "GET"),
        }
    }
    bodies = {"slow": {"ContentType": "TEXT_PLAIN", "Content": "slow down"}}
    gateway = serve(
        *screened((rate, {"Block": {"CustomResponse": response}}), customResponseBodies=bodies), flags=TRUSTING
    )
    answers = [gateway.get("/prod/a", source("192.0.2.1")) for _ in range(12)]
    assert [answer.status for answer in answers] == [200] * 10 + [429] * 2
    assert (answers[-1].text, answers[-1].headers["Retry-After"]) == ("slow down", "60")
    assert (
        gateway.get("/prod/a", source("192.0.2.2")).status
        == gateway.post("/prod/a", "", source("192.0.2.1")).status
        == 200
    )


def test_count_lets_a_request_on_with_a_header_that_clients_cannot_send(serve, backend):
    origin = backend()
    count = {"Count": {"CustomRequestHandling": {"InsertHeaders": [{"Name": "seen", "Value": "yes"}]}}}
    gateway = serve(*screened((text(field("UriPath"), "CONTAINS", "odd"), count), integration=proxy(origin.url)))
    for path, seen in [("odd", "yes"), ("even", None)]:
        assert gateway.get(f"/prod/{path}", {"x-amzn-waf-seen": "forged"}).status == 200
        assert origin.last.headers["x-amzn-waf-seen"] == seen


def test_a_missing_or_unsupported_acl_opens_nothing(serve):
    gateway = serve(*screened(default=BLOCK))
    assert gateway.get("/prod/a").status == 403
    gateway.reload(*screened(({"ManagedRuleGroupStatement": {"VendorName": "AWS", "Name": "Common"}}, BLOCK)))
    assert (gateway.get("/prod/a").status, "ManagedRuleGroupStatement is not supported" in gateway.log) == (500, True)
    gateway.reload(*(manifest for manifest in screened() if manifest["kind"] != "WebAcl"))
    assert gateway.get("/prod/a").status == 500


def test_any_pattern_of_a_set_matches(serve):
    arn = "arn:aws:wafv2:us-east-1:0:regional/regexpatternset/probes/1"
    probes = {"RegexPatternSetReferenceStatement": {**field("UriPath"), "ARN": arn}}
    gateway = serve(*screened((probes, BLOCK), regexPatternSets={"probes": [r"\.php$", r"/wp-"]}))
    assert [gateway.get(f"/prod/{path}").status for path in ("a.php", "wp-admin", "a.phpx")] == [403, 403, 200]


def test_rules_that_take_too_long_fail_the_request(serve):
    slow = {"RegexMatchStatement": {**field("Body"), "RegexString": "a[ab]{900}[cd]"}}
    gateway = serve(*screened(*[(slow, BLOCK)] * 500))
    assert gateway.post("/prod/a", "".join(random.Random(1).choices("ab", k=16_000))).status == 500
    eventually(lambda: "take too long" in gateway.log)
    assert gateway.post("/prod/a", "ab").status == 200


def asks(word):
    return text(field("QueryString"), "CONTAINS", word)


def labelled(key):
    return {"LabelMatchStatement": {"Scope": "NAMESPACE" if key.endswith(":") else "LABEL", "Key": key}}


def both(*statements):
    return {"AndStatement": {"Statements": list(statements)}}


def test_a_label_is_matched_by_whole_names_and_namespaces(serve):
    own = "awswaf:111122223333:webacl:edge:"
    matching = ["client:kind:bot", "kind:bot", "bot", "client:", "kind:", "client:kind:"]
    matching += [own, f"{own}client:", f"{own}client:kind:bot"]
    others = ["ot", "Bot", "kind", "client:bot", "bot:", "lient:", f"{own}bot", f"{own}kind:"]
    others += [own.replace(*change) for change in [("edge", "other"), ("1111", "9999"), ("webacl", "rulegroup")]]
    keys = matching + others
    tests = [(both(labelled(key), asks(f"[{n}]")), BLOCK) for n, key in enumerate(keys)]
    arn = "arn:aws:wafv2:us-east-1:111122223333:regional/webacl/edge/1"
    gateway = serve(*screened((asks("robot"), COUNT, "seen", "client:kind:bot"), *tests, arn=arn))
    for query, blocked in [("robot", matching), ("person", [])]:
        assert [key for n, key in enumerate(keys) if gateway.get(f"/prod/a?{query}[{n}]").status == 403] == blocked


def test_only_later_rules_see_a_label(serve):
    adding, blocking = (asks("robot"), COUNT, "bot"), (labelled("bot"), BLOCK)
    gateway = serve(*screened(adding, (asks("spider"), COUNT, "bot"), blocking))
    assert [gateway.get(f"/prod/a?{query}").status for query in ("robot", "spider", "person")] == [403, 403, 200]
    gateway.reload(*screened(blocking, adding))
    assert gateway.get("/prod/a?robot").status == 200
    assert "no earlier rule adds such a label" in gateway.log


def forwarded(position, fallback="NO_MATCH"):
    config = {"HeaderName": "X-Client", "Position": position, "FallbackBehavior": fallback}
    return {"IPSetReferenceStatement": {"ARN": "listed", "IPSetForwardedIPConfig": config}}


def test_addresses_are_read_from_a_header_by_position(serve):
    positions, listed, other = ["FIRST", "LAST", "ANY"], "198.51.100.7", "203.0.113.9"
    rules = [(both(asks(it + how), forwarded(it, how)), BLOCK) for it in positions for how in ("MATCH", "NO_MATCH")]
    gateway = serve(*screened(*rules, ipSets={"listed": [f"{listed}/32", "2001:db8::/32", "127.0.0.0/8"]}))

    def blocked(value, fallback):
        headers = {} if value is None else {"x-client": value}
        return [it for it in positions if gateway.get(f"/prod/a?{it}{fallback}", headers).status == 403]

    for value, strictly, by_fallback in [
        (None, [], []),
        (other, [], []),
        (listed, positions, positions),
        (f"{listed}:443", positions, positions),
        ("2001:db8::1", positions, positions),
        (f"{listed}, {other}", ["FIRST", "ANY"], ["FIRST", "ANY"]),
        ([other, listed], ["LAST", "ANY"], ["LAST", "ANY"]),
        (",".join([other, listed] + [other] * 9), ["ANY"], ["ANY"]),
        (",".join([other, listed] + [other] * 10), [], []),
        (f"unknown, {other}", [], ["FIRST", "ANY"]),
        (f"{listed};{other}", [], positions),
    ]:
        assert (blocked(value, "NO_MATCH"), blocked(value, "MATCH")) == (strictly, by_fallback), value


def limit_of_two(key_type, **more):
    return {"RateBasedStatement": {"Limit": 2, "EvaluationWindowSec": 600, "AggregateKeyType": key_type, **more}}


@pytest.mark.parametrize("fallback", ["MATCH", "NO_MATCH"])
@pytest.mark.parametrize("key_type", ["FORWARDED_IP", "CUSTOM_KEYS"])
def test_a_rate_rule_counts_by_the_first_forwarded_address(serve, key_type, fallback):
    keys = {"CustomKeys": [{"ForwardedIP": {}}, {"HTTPMethod": {}}]} if key_type == "CUSTOM_KEYS" else {}
    config = {"HeaderName": "X-Forwarded-For", "FallbackBehavior": fallback}
    gateway = serve(*screened((limit_of_two(key_type, ForwardedIPConfig=config, **keys), BLOCK)))
    chains = ["192.0.2.1", "192.0.2.1, 192.0.2.2", "192.0.2.2", "192.0.2.1, 192.0.2.3"]
    assert [gateway.get("/prod/a", source(chain)).status for chain in chains] == [200, 200, 200, 403]
    assert {gateway.get("/prod/a").status for _ in range(3)} == {200}
    malformed = [gateway.get("/prod/a", source(text)).status for text in ("unknown", "nobody", "?")]
    assert malformed == [200, 200, 403 if fallback == "MATCH" else 200]


def test_a_rate_rule_counts_each_label_of_a_namespace(serve):
    rate = limit_of_two("CUSTOM_KEYS", CustomKeys=[{"LabelNamespace": {"Namespace": "tier:"}}])
    tiers = [
        (asks(word), COUNT, f"tier:{tier}") for word, tier in [("trial", "free"), ("guest", "free"), ("gold", "paid")]
    ]
    gateway = serve(*screened(*tiers, (rate, BLOCK)))
    queries = ["trial", "gold", "guest", "gold", "trial", "none", "none", "none"]
    assert [gateway.get(f"/prod/a?{query}").status for query in queries] == [200] * 4 + [403] + [200] * 3


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ((labelled("awswaf:managed:aws:bot-control:bot:"), BLOCK), "not managed ones"),
        (({"LabelMatchStatement": {"Scope": "NAMESPACE", "Key": "bot"}}, BLOCK), "a namespace ends with a colon"),
        ((asks("a"), COUNT, "awswaf:1:webacl:edge:bot"), "a label with no prefix"),
        ((forwarded("SECOND"), BLOCK), '"SECOND" is not supported'),
        ((limit_of_two("FORWARDED_IP"), BLOCK), "ForwardedIPConfig is missing"),
        ((limit_of_two("IP", ForwardedIPConfig={}), BLOCK), "this needs FORWARDED_IP"),
    ],
)
def test_mistakes_in_labels_and_forwarding_are_refused(portico, rule, message):
    manifests = "\n---\n".join(map(json.dumps, screened(rule, ipSets={"listed": []})))
    assert any(message in each["message"] for each in diagnose(portico, "-", stdin=manifests))


def stack_with(origin, *rules):
    """A stack whose web ACL begins with the rule group `crawlers`, which adds the label `kind:bot`."""
    listed = forwarded("LAST")
    listed["IPSetReferenceStatement"]["ARN"] = {"Fn::GetAtt": "Listed.Arn"}
    in_group = numbered(
        (asks("robot"), COUNT, "kind:bot"), (both(labelled("bot"), asks("inside")), BLOCK), (listed, BLOCK)
    )
    group = {"RuleGroupReferenceStatement": {"Arn": {"Fn::GetAtt": "Group.Arn"}}}
    first = {"Name": "group", "Priority": 0, "Statement": group, "OverrideAction": {"None": {}}}
    later = [rule | {"Priority": 1 + rule["Priority"]} for rule in numbered(*rules)]
    stage = {"Fn::Sub": "arn:aws:apigateway:us-east-1::/restapis/${Api}/stages/prod"}
    return stack(
        Get=method(uri=origin),
        Deployment=aws("ApiGateway::Deployment", RestApiId=API, StageName="prod"),
        Listed=aws("WAFv2::IPSet", Addresses=["192.0.2.0/24"]),
        Group=aws("WAFv2::RuleGroup", Name="crawlers", Rules=in_group),
        Acl=aws("WAFv2::WebACL", Name="edge", DefaultAction=ALLOW, Rules=[first, *later]),
        Screen=aws("WAFv2::WebACLAssociation", WebACLArn={"Fn::GetAtt": "Acl.Arn"}, ResourceArn=stage),
    )


def test_a_stacks_labels_keep_their_rule_group(serve, backend, tmp_path):
    keys = {
        "local": "kind:bot",
        "literal": "awswaf:111122223333:rulegroup:crawlers:kind:bot",
        "attribute": {"Fn::Sub": "${Group.LabelNamespace}kind:bot"},
        "own": "awswaf:111122223333:webacl:edge:seen",
    }
    rules = [
        (both({"LabelMatchStatement": {"Scope": "LABEL", "Key": key}}, asks(name)), BLOCK) for name, key in keys.items()
    ]
    gateway = serve(write(tmp_path, "stack.json", stack_with(backend().url, (asks("robot"), COUNT, "seen"), *rules)))
    names = [*keys, "inside"]
    assert [name for name in names if gateway.get(f"/prod/?robot&{name}").status == 200] == ["local"]
    assert {gateway.get(f"/prod/?{name}").status for name in names} == {200}
    assert gateway.get("/prod/", {"X-Client": "192.0.2.1"}).status == 403


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ([({"GeoMatchStatement": {}}, COUNT, "far"), (labelled("far"), BLOCK)], "may need the labels of this"),
        ([(labelled("awswaf:managed:aws:bot-control:bot:"), BLOCK)], "a WebAcl has no `awswaf:managed:"),
    ],
)
def test_a_stack_whose_labels_are_lost_stays_closed(portico, rules, cause):
    imported = Manifests(portico, "-", stdin=stack_with("http://127.0.0.1:9/", *rules))
    assert cause in imported.stderr
    assert "there is no WebAcl" in run(portico, "check", "-", stdin=imported.text, status=1).stderr


def test_terraforms_labels_and_forwarded_addresses(serve, tmp_path):
    def rule(priority, action, statement, **more):
        return {
            "name": f"added{priority}",
            "priority": priority,
            "action": [{action: [{}]}],
            "statement": [statement],
            **more,
        }

    plan = json.loads(PLAN.with_name("state.json").read_text())
    resources = {each["type"]: each["values"] for each in plan["values"]["root_module"]["resources"]}
    config = {"header_name": "X-Client", "fallback_behavior": "MATCH"}
    listed = {"arn": resources["aws_wafv2_ip_set"]["arn"], "ip_set_forwarded_ip_config": [config | {"position": "ANY"}]}
    keys = [{"forwarded_ip": [{}]}, {"label_namespace": [{"namespace": "client:"}]}]
    rate = {"limit": 1, "aggregate_key_type": "CUSTOM_KEYS", "forwarded_ip_config": [config], "custom_key": keys}
    resources["aws_wafv2_web_acl"]["rule"] = [
        rule(101, "count", {"ip_set_reference_statement": [listed]}, rule_label=[{"name": "client:odd"}]),
        rule(102, "count", {"rate_based_statement": [rate]}, rule_label=[{"name": "limited"}]),
        rule(103, "block", {"label_match_statement": [{"scope": "LABEL", "key": "limited"}]}, rule_label=[]),
    ]
    gateway, shop = serve(write(tmp_path, "state.json", json.dumps(plan))), {"Host": "shop.default.portico.localhost"}
    odd = {"X-Client": "unknown"}
    assert [gateway.get("/Live/slow", shop | more).status for more in ({}, odd, odd)] == [200, 200, 403]


@pytest.mark.parametrize(("handling", "oversize"), [("CONTINUE", 200), ("MATCH", 403)])
def test_oversize_handling_decides_for_a_body_that_is_too_long_to_inspect(serve, handling, oversize):
    """AWS's suite: wafv2_body_inspection_stops_at_the_oversize_limit_and_oversize_handling_decides_past_it"""
    gateway = serve(*screened((text(field("Body", "NONE", OversizeHandling=handling), "CONTAINS", "spam"), BLOCK)))
    bodies = ["eggs", "spam", "." * 70_000 + "spam"]
    assert [gateway.post("/prod/a", body).status for body in bodies] == [200, 403, oversize]


def test_a_template_sees_an_inserted_header_by_its_prefixed_name_alone(serve):
    """AWS's suite: wafv2_custom_request_handling_inserts_prefixed_headers_visible_to_the_origin"""
    count = {"Count": {"CustomRequestHandling": {"InsertHeaders": [{"Name": "x-lane", "Value": "slow"}]}}}
    robot = text(field("SingleHeader", "NONE", Name="x-kind"), "EXACTLY", "robot")
    echo = mock("[$input.params('x-amzn-waf-x-lane')][$input.params('x-lane')]")
    gateway = serve(*screened((robot, count), integration=echo))
    assert [gateway.get("/prod/a", headers).text for headers in ({"X-Kind": "robot"}, {})] == ["[slow][]", "[][]"]


def test_a_custom_response_is_sent_as_written_and_only_to_the_blocked(serve):
    """AWS's suite: wafv2_custom_response_body_and_status_served_at_the_edge_for_a_blocked_request"""
    headers = [{"Name": "x-why", "Value": "shut"}]
    block = {
        "Block": {"CustomResponse": {"ResponseCode": 451, "CustomResponseBodyKey": "no", "ResponseHeaders": headers}}
    }
    bodies = {"no": {"ContentType": "APPLICATION_JSON", "Content": '{"open":false}'}}
    gateway = serve(*screened((text(field("UriPath"), "CONTAINS", "/shut"), block), customResponseBodies=bodies))
    answers = [gateway.get(f"/prod/{path}") for path in ("shut", "open")]
    assert [(a.status, a.headers["x-why"], a.text) for a in answers] == [
        (451, "shut", '{"open":false}'),
        (200, None, "WAF_ALLOW"),
    ]


def test_an_address_set_can_match_the_first_forwarded_address(serve):
    """AWS's suite: wafv2_forwarded_ip_set_reference_blocks_by_header_position"""
    forwarded = {"HeaderName": "X-Forwarded-For", "FallbackBehavior": "NO_MATCH", "Position": "FIRST"}
    listed = {"IPSetReferenceStatement": {"ARN": "banned", "IPSetForwardedIPConfig": forwarded}}
    gateway = serve(*screened((listed, BLOCK), ipSets={"banned": ["192.0.2.1/32"]}))
    chains = {"192.0.2.1": 403, "192.0.2.1, 192.0.2.2": 403, "192.0.2.2": 200, "192.0.2.2, 192.0.2.1": 200}
    assert {chain: gateway.get("/prod/a", source(chain)).status for chain in chains} == chains
    assert gateway.get("/prod/a").status == 200


@pytest.mark.parametrize(("priority", "labelled"), [(0, 403), (2, 200)])
def test_a_label_is_seen_by_later_rules_only(serve, priority, labelled):
    """AWS's suite: wafv2_label_match_statement_blocks_on_a_label_added_by_a_lower_priority_rule"""
    robot = text(field("SingleHeader", "NONE", Name="x-kind"), "EXACTLY", "robot")
    marked = {"LabelMatchStatement": {"Scope": "LABEL", "Key": "robot"}}
    rules = [
        {"Name": "mark", "Priority": priority, "Statement": robot, "Action": COUNT, "RuleLabels": [{"Name": "robot"}]},
        {"Name": "stop", "Priority": 1, "Statement": marked, "Action": BLOCK},
    ]
    acl = resource("WebAcl", "acl", defaultAction=ALLOW, rules=rules)
    gateway = serve(*api(route("GET /a", mock()), acl, stage={"webAclRef": {"name": "acl"}}))
    assert [gateway.get("/prod/a", headers).status for headers in ({}, {"X-Kind": "robot"})] == [200, labelled]
