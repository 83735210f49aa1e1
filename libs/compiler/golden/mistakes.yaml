# Each mistake is named at its field, and no part of the API is published.
apiVersion: portico.dev/v1alpha1
kind: RestApi
metadata: {name: pets}
spec:
  gatewayResponses: {UNAUTHORISED: {statusCode: 401}}
  securityPolicy: SecurityPolicy_TLS13_1_3_FIPS_2025_09
  policy:
    Statement: [{Effect: Allow, Principal: "*", Action: "*", Resource: "*", Condition: {StringSimilar: {a: b}}}]
---
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: prod}
spec: {apiRef: {name: pets}, stageName: prod}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: fine}
spec:
  apiRef: {name: pets}
  method: GET
  path: /fine
  integration: {type: HTTP_PROXY, uri: "http://pets.test/"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: twin}
spec:
  apiRef: {name: pets}
  method: GET
  path: /fine
  integration: {type: HTTP_PROXY, uri: "http://pets.test/"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: malformed}
spec:
  apiRef: {name: pets}
  method: GET
  path: /malformed
  integration: {type: PROXY}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: no-source}
spec:
  apiRef: {name: pets}
  method: GET
  path: /no-source
  integration: {type: HTTP_PROXY, uri: "http://pets.test/{id}"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: host}
spec:
  apiRef: {name: pets}
  method: GET
  path: /host/{host}
  integration: {type: HTTP_PROXY, uri: "http://{host}/"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: greedy}
spec:
  apiRef: {name: pets}
  method: GET
  path: /{rest+}/more
  integration: {type: HTTP_PROXY, uri: "http://pets.test/"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: no-authorizer}
spec:
  apiRef: {name: pets}
  method: GET
  path: /no-authorizer
  authorizerRef: {name: gone}
  integration: {type: HTTP_PROXY, uri: "http://pets.test/"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: scopes}
spec:
  apiRef: {name: pets}
  method: GET
  path: /scopes
  authorizationScopes: [read]
  integration: {type: HTTP_PROXY, uri: "http://pets.test/"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: as-caller}
spec:
  apiRef: {name: pets}
  method: GET
  path: /as-caller
  integration: {type: AWS_PROXY, uri: "arn:aws:lambda:us-east-1:1:function:f", credentials: "arn:aws:iam::*:user/*"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: template}
spec:
  apiRef: {name: pets}
  method: GET
  path: /template
  integration:
    type: MOCK
    requestTemplates: {application/json: "{\n  #if($a\n}"}
    integrationResponses: [{selectionPattern: "4(\\d"}]
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: mapping}
spec:
  apiRef: {name: pets}
  method: GET
  path: /mapping
  integration:
    type: HTTP_PROXY
    uri: http://pets.test/
    requestParameters: {integration.request.header.A: unquoted, integration.request.header.B: context.requestID}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: model}
spec:
  apiRef: {name: pets}
  method: GET
  path: /model
  requestModels: {application/json: Pets}
  integration: {type: HTTP_PROXY, uri: "http://pets.test/"}
---
apiVersion: portico.dev/v1alpha1
kind: Model
metadata: {name: pet}
spec: {apiRef: {name: pets}, name: Pet, schema: {properties: {age: {type: years}}}}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: transformation}
spec:
  apiRef: {name: pets}
  method: GET
  path: /transformation
  integration: {type: HTTP_PROXY, uri: "http://pets.test/"}
  requestPolicies:
    headerTransformations:
      filterHeaders: {type: ALLOW, items: [{name: X-New}, {name: x-old}]}
      renameHeaders: {items: [{from: X-Old, to: X-New}]}
      setHeaders: {items: [{name: Cookie, values: ["${request.nope[a]}"]}]}
---
apiVersion: portico.dev/v1alpha1
kind: Authorizer
metadata: {name: plain-http}
spec: {type: JWT, jwtConfiguration: {issuer: "http://login.example.com", audience: [a]}}
---
apiVersion: portico.dev/v1alpha1
kind: Authorizer
metadata: {name: cedar}
spec:
  type: JWT
  jwtConfiguration: {issuer: "https://login.example.com", audience: [a]}
  cedar: {policies: "permit(principal);"}
---
apiVersion: portico.dev/v1alpha1
kind: WebAcl
metadata: {name: managed}
spec:
  defaultAction: {Allow: {}}
  rules: [{Name: a, Priority: 1, Statement: {ManagedRuleGroupStatement: {VendorName: AWS, Name: Common}}}]
---
apiVersion: portico.dev/v1alpha1
kind: HttpApi
metadata: {name: http}
spec: {binaryMediaTypes: [image/png]}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: subtype}
spec:
  apiRef: {name: http, kind: HttpApi}
  routeKey: POST /queue
  integration: {type: AWS_PROXY, integrationSubtype: SQS-SendMessage, requestParameters: {QueueURL: q}}
---
apiVersion: portico.dev/v1alpha1
kind: WebSocketApi
metadata: {name: chat}
spec: {routeSelectionExpression: $request.body.action, defaultAuthorizerRef: {name: gone}}
---
apiVersion: portico.dev/v1alpha1
kind: RestApi
metadata: {name: private}
spec: {endpointConfiguration: {types: [PRIVATE]}}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: orphan}
spec: {apiRef: {name: gone}, method: GET, path: /}
