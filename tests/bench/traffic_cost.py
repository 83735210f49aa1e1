"""What a request costs."""

import json
import statistics
import time

import jwt
from cryptography.hazmat.primitives.asymmetric import rsa

import peers
import pki
from harness import eventually, free_port, is_listening
from manifests import api, custom, proxy, resource, route, secret
from rig import ROUNDS, SECONDS, Load, Server, compare

KIB = "x" * 1024
ORDER = {
    "id": "o-1",
    "customer": {"name": "Ann", "email": "ann@example.test"},
    "items": [{"sku": f"sku-{number}", "name": "A thing with a name", "quantity": number + 1} for number in range(10)],
}
ORDER["note"] = "n" * (1024 - len(json.dumps({**ORDER, "note": ""})))


def everything(upstream):
    return route("ANY /{proxy+}", proxy(f"http://127.0.0.1:{upstream}/{{proxy}}"))


def plain(rig):
    """Plain proxy, 1 KiB"""
    upstream = peers.backend(rig, KIB)
    servers = {start.__name__: start(rig, upstream) for start in (peers.nginx, peers.haproxy, peers.envoy)}
    servers["portico"] = rig.portico(api(everything(upstream)))
    compare({name: Load(server) for name, server in servers.items()})


def http_route(rig):
    """An HTTPRoute against an HTTP_PROXY route, 1 KiB"""
    upstream, port = peers.backend(rig, KIB), free_port()
    listener = {"name": "http", "protocol": "HTTP", "port": port}
    specs = {
        "Gateway": {"gatewayClassName": "portico", "listeners": [listener]},
        "HTTPRoute": {"parentRefs": [{"name": "a"}], "rules": [{"backendRefs": [{"name": "a", "port": upstream}]}]},
        "Service": {"ports": [{"port": upstream}]},
    }
    manifests = [
        {"apiVersion": "v1" if kind == "Service" else "gateway.networking.k8s.io/v1", "kind": kind}
        | {"metadata": {"name": "a"}, "spec": spec}
        for kind, spec in specs.items()
    ]
    servers = {"nginx": peers.nginx(rig, upstream), "HTTP_PROXY": rig.portico(api(everything(upstream)))}
    servers["HTTPRoute"] = Server(rig.portico(manifests).pid, port)
    eventually(lambda: is_listening(port))
    compare({name: Load(server) for name, server in servers.items()})


def tls(rig):
    """Plain proxy, 1 KiB, over TLS 1.3 and HTTP/2"""
    upstream, identity = peers.backend(rig, KIB), pki.make(rig.folder, "authority").issue("bench.test")
    portico = rig.portico(api(everything(upstream), identity.secret("base")), "--certificate-secret", "base", tls=True)
    compare({"nginx": Load(peers.nginx(rig, upstream, identity), http2=True), "portico": Load(portico, http2=True)})


def large(rig):
    """Plain proxy, 1 MiB"""
    upstream = peers.backend(rig, KIB * 1024)
    compare({"nginx": Load(peers.nginx(rig, upstream)), "portico": Load(rig.portico(api(everything(upstream))))})


def featured_api(upstream, key):
    """Manifests with every feature on one route, and the wrk script that calls it."""
    jwks = {"keys": [jwt.algorithms.RSAAlgorithm.to_jwk(key.public_key(), as_dict=True) | {"kid": "k"}]}
    claims = {"iss": "https://login.test", "aud": "shop", "sub": "ann", "exp": int(time.time()) + 7200}
    item = {
        "type": "object",
        "required": ["sku", "quantity"],
        "properties": {"sku": {"type": "string"}, "quantity": {"type": "integer", "minimum": 1}},
    }
    schema = {
        "type": "object",
        "required": ["id", "items"],
        "properties": {"id": {"type": "string"}, "items": {"type": "array", "items": item}},
    }
    request = """{"user": "$context.authorizer.claims.sub", "order": "$input.path('$.id')", "lines": [
        #foreach($item in $input.path('$.items')){"sku": "$item.sku", "n": $item.quantity}#if($foreach.hasNext),#end#end]}"""
    response = """{"id": "$input.path('$.id')", "items": $input.json('$.items'), "request": "$context.requestId"}"""
    guards = {
        "authorizerRef": {"name": "login"},
        "apiKeyRequired": True,
        "requestModels": {"application/json": "Order"},
    }
    manifests = api(
        route("POST /pets/{id}", custom("HTTP", f"http://127.0.0.1:{upstream}/", request, response), **guards),
        resource("Model", "order", name="Order", schema=schema),
        resource(
            "Authorizer",
            "login",
            type="JWT",
            jwtConfiguration={"issuer": claims["iss"], "audience": ["shop"]},
            jwks={"inline": json.dumps(jwks)},
        ),
        resource("UsagePlan", "plan", stageRefs=[{"name": "api"}], quota={"limit": 10**12, "period": "DAY"}),
        resource("ApiKey", "key", secretRef={"name": "key", "key": "value"}, usagePlanRefs=[{"name": "plan"}]),
        secret("key", {"value": "k" * 40}),
        requestValidator={"validateRequestBody": True},
    )
    token = jwt.encode(claims, key, "RS256", {"kid": "k"})
    headers = {"Authorization": f"Bearer {token}", "x-api-key": "k" * 40, "Content-Type": "application/json"}
    script = f"wrk.method = 'POST'\nwrk.body = '{json.dumps(ORDER)}'\n" + "".join(
        f"wrk.headers['{name}'] = '{value}'\n" for name, value in headers.items()
    )
    return manifests, script


def redis_flags(rig):
    port = free_port()
    rig.start(["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", rig.folder], port, "0")
    return ["--redis-url", f"redis://127.0.0.1:{port}"]


def features(rig):
    """JWT, API key, quota in Redis, body validation and a template each way, 1 KiB of JSON; Envoy only proxies"""
    upstream = peers.backend(rig, json.dumps(ORDER))
    manifests, script = featured_api(upstream, rsa.generate_private_key(65537, 2048))
    servers = {"envoy": peers.envoy(rig, upstream), "portico": rig.portico(manifests, *redis_flags(rig))}
    compare({name: Load(server, flags=["-s", rig.file(script)]) for name, server in servers.items()})


def latency(rig):
    """p99 latency at half of Envoy's top rate"""
    upstream = peers.backend(rig, KIB)
    servers = {"envoy": peers.envoy(rig, upstream), "portico": rig.portico(api(everything(upstream)))}
    rate = max(Load(servers["envoy"]).run(SECONDS) / SECONDS for _ in range(3)) / 2

    rounds = [
        {name: Load(server, "/prod/a").paced(rate, rig.file("")) for name, server in servers.items()}
        for _ in range(ROUNDS)
    ]
    for name in servers:
        micros, achieved = (statistics.median(each[name][index] for each in rounds) for index in (0, 1))
        print(f"  {name:14} {micros:7.0f} us at {achieved:.0f} requests/s, of {rate:.0f} asked for")


def many_routes(upstream, count):
    integration = proxy(f"http://127.0.0.1:{upstream}/{{id}}")
    return api(*(route(f"GET /r{number}/{{id}}", integration) for number in range(count)))


def routes(rig):
    """5,000 routes against 10, with requests spread over all of them"""
    upstream, loads = peers.backend(rig, KIB), {}
    for count in (10, 5000):
        script = f"""local all, next = {{}}, 0
            init = function() for n = 0, {count - 1} do all[n] = wrk.format(nil, '/prod/r' .. n .. '/1') end end
            request = function() next = (next + 7) % {count}; return all[next] end"""
        loads[f"{count} routes"] = Load(rig.portico(many_routes(upstream, count)), flags=["-s", rig.file(script)])
    compare(loads)


def workers(rig):
    """Two workers against one. On two cores, the second shares its core with the load and the backend"""
    manifests = api(everything(peers.backend(rig, KIB)))
    compare({f"{count} workers": Load(rig.portico(manifests, workers=count)) for count in (1, 2)})
