"""An account with one API of each kind, made with boto3."""

import json

from manifests import function_uri, policy, statement

KEY = "ann-key-0123456789abcdefghij"
ORDER = {"type": "object", "required": ["book"], "properties": {"book": {"type": "integer"}}}
POLICY = policy(
    statement("Allow", "execute-api:/*", Principal="*"), statement("Deny", "execute-api:/*/DELETE/*", Principal="*")
)
JSON = "application/json"
OK = {JSON: '{"statusCode": 200}'}
GREETING = {JSON: '{"hello": "$input.params(\'name\')", "from": "$stageVariables.town"}'}
REFUSAL = {JSON: '{"who": "are you"}'}
JWT = {"issuer": "https://login.invalid", "audience": ["shop"]}


class RestApi:
    def __init__(self, aws, name, **settings):
        self.aws = aws.apigateway
        self.id = self.aws.create_rest_api(name=name, **settings)["id"]
        self.paths = {"": self.aws.get_resources(restApiId=self.id)["items"][0]["id"]}

    def __getattr__(self, operation):
        return lambda **arguments: getattr(self.aws, operation)(restApiId=self.id, **arguments)

    def path(self, path):
        if path not in self.paths:
            parent, _, part = path.rpartition("/")
            self.paths[path] = self.create_resource(parentId=self.path(parent), pathPart=part)["id"]
        return self.paths[path]

    def method(self, key, integration=None, answer=None, **settings):
        verb, path = key.split()
        place = {"resourceId": self.path(path), "httpMethod": verb}
        self.put_method(**place, **{"authorizationType": "NONE", **settings})
        self.put_integration(**place, **integration or {"type": "MOCK", "requestTemplates": OK})
        if not integration:
            self.put_method_response(**place, statusCode="200")
            self.put_integration_response(**place, statusCode="200", responseTemplates=answer or {JSON: "ok"})


def rest_api(aws, origin):
    shop = RestApi(aws, "Shop", policy=json.dumps(POLICY))
    source = "method.request.header.Authorization"
    login = shop.create_authorizer(
        name="login", type="TOKEN", authorizerUri=function_uri("login"), identitySource=source
    )
    validator = shop.create_request_validator(name="all", validateRequestBody=True, validateRequestParameters=True)
    shop.create_model(name="Order", contentType=JSON, schema=json.dumps(ORDER))
    shop.put_gateway_response(responseType="UNAUTHORIZED", statusCode="401", responseTemplates=REFUSAL)
    shop.method("GET /hello/{name}", answer=GREETING)
    shop.method("GET /books", apiKeyRequired=True)
    shop.method("DELETE /books")
    shop.method(
        "POST /orders",
        {"type": "HTTP_PROXY", "integrationHttpMethod": "POST", "uri": f"{origin}/orders"},
        authorizationType="CUSTOM",
        authorizerId=login["id"],
        requestValidatorId=validator["id"],
        requestModels={JSON: "Order"},
    )
    shop.create_deployment(stageName="prod")
    changes = {"/variables/town": "Bath", "/*/*/throttling/rateLimit": "500"}
    shop.update_stage(
        stageName="prod", patchOperations=[{"op": "replace", "path": p, "value": v} for p, v in changes.items()]
    )
    return shop


def rest_template(origin):
    """The same API, as a stack."""
    api = {"RestApiId": {"Ref": "Shop"}}

    def part(kind, **properties):
        return {"Type": f"AWS::ApiGateway::{kind}", "Properties": {**api, **properties}}

    def path(name, parent=None):
        return part(
            "Resource", PathPart=name, ParentId={"Ref": parent} if parent else {"Fn::GetAtt": "Shop.RootResourceId"}
        )

    def method(verb, resource, answer=None, **more):
        responses = [{"StatusCode": "200", "ResponseTemplates": answer or {JSON: "ok"}}]
        mock = {"Type": "MOCK", "RequestTemplates": OK, "IntegrationResponses": responses}
        usual = {} if "Integration" in more else {"Integration": mock, "MethodResponses": [{"StatusCode": "200"}]}
        return part("Method", HttpMethod=verb, ResourceId={"Ref": resource}, **usual, **more)

    source = "method.request.header.Authorization"
    resources = {
        "Shop": {"Type": "AWS::ApiGateway::RestApi", "Properties": {"Name": "Shop"}},
        "Login": part(
            "Authorizer", Name="login", Type="TOKEN", AuthorizerUri=function_uri("login"), IdentitySource=source
        ),
        "All": part("RequestValidator", ValidateRequestBody=True, ValidateRequestParameters=True),
        "Order": part("Model", Name="Order", Schema=ORDER),
        **{"Hello": path("hello"), "Name": path("{name}", "Hello"), "Books": path("books"), "Orders": path("orders")},
        "Greet": method("GET", "Name", GREETING),
        "List": method("GET", "Books", ApiKeyRequired=True),
        "Burn": method("DELETE", "Books"),
        "Buy": method(
            "POST",
            "Orders",
            Integration={"Type": "HTTP_PROXY", "IntegrationHttpMethod": "POST", "Uri": f"{origin}/orders"},
            AuthorizationType="CUSTOM",
            AuthorizerId={"Ref": "Login"},
            RequestValidatorId={"Ref": "All"},
            RequestModels={JSON: "Order"},
        ),
    }
    return json.dumps({"Resources": resources})


def plan_with_key(aws, api_id, name="Gold", value=KEY, limit=2):
    client, stages = aws.apigateway, [{"apiId": api_id, "stage": "prod"}]
    plan = client.create_usage_plan(name=name, apiStages=stages, quota={"limit": limit, "period": "DAY"})["id"]
    key = client.create_api_key(name="Ann", value=value, enabled=True)["id"]
    client.create_usage_plan_key(usagePlanId=plan, keyId=key, keyType="API_KEY")
    return plan, key


def http_api(aws, stubs, origin):
    client = aws.apigatewayv2
    api = client.create_api(Name="Feed", ProtocolType="HTTP", CorsConfiguration={"AllowOrigins": ["https://a.test"]})[
        "ApiId"
    ]
    proxy = {"IntegrationType": "HTTP_PROXY", "IntegrationMethod": "ANY", "PayloadFormatVersion": "1.0"}
    target = (
        "integrations/"
        + client.create_integration(ApiId=api, IntegrationUri=f"{origin}/news", **proxy)["IntegrationId"]
    )
    client.create_route(ApiId=api, RouteKey="GET /news", Target=target)
    client.create_route(
        ApiId=api, RouteKey="GET /mine", Target=target, AuthorizationType="CUSTOM", AuthorizerId="auth01"
    )
    client.create_stage(ApiId=api, StageName="$default", AutoDeploy=True)
    authorizer = {
        "authorizerId": "auth01",
        "name": "simple",
        "authorizerType": "REQUEST",
        "authorizerUri": function_uri("login"),
        "identitySource": ["$request.header.Authorization"],
        "authorizerPayloadFormatVersion": "2.0",
        "enableSimpleResponses": True,
    }
    stubs[f"/v2/apis/{api}/authorizers"] = {"items": [authorizer]}
    return api


def web_socket_api(aws, stubs):
    client = aws.apigatewayv2
    api = client.create_api(Name="Chat", ProtocolType="WEBSOCKET", RouteSelectionExpression="$request.body.action")[
        "ApiId"
    ]
    mock = {"IntegrationType": "MOCK", "RequestTemplates": {"ok": OK[JSON]}, "TemplateSelectionExpression": "ok"}
    integration = client.create_integration(ApiId=api, **mock)["IntegrationId"]
    answer = {"ResponseTemplates": {"ok": "pong"}, "TemplateSelectionExpression": "ok"}
    client.create_integration_response(
        ApiId=api, IntegrationId=integration, IntegrationResponseKey="$default", **answer
    )
    route = client.create_route(
        ApiId=api,
        RouteKey="ping",
        Target=f"integrations/{integration}",
        RouteResponseSelectionExpression="$default",
        RequestModels={"$default": "Ping"},
    )["RouteId"]
    client.create_stage(ApiId=api, StageName="live", AutoDeploy=True)
    stubs[f"/v2/apis/{api}/routes/{route}/routeresponses"] = {
        "items": [{"routeResponseId": "r1", "routeResponseKey": "$default"}]
    }
    model = {"modelId": "m1", "name": "Ping", "contentType": JSON, "schema": json.dumps({"required": ["n"]})}
    stubs[f"/v2/apis/{api}/models"] = {"items": [model]}
    return api
