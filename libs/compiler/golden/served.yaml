# An API with a guarded route, a VPC link, a plan and a key.
apiVersion: portico.dev/v1alpha1
kind: RestApi
metadata: {name: pets}
spec: {}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: get-pet}
spec:
  apiRef: {name: pets}
  method: GET
  path: /pets/{id}
  authorizerRef: {name: login}
  apiKeyRequired: true
  integration:
    type: HTTP_PROXY
    uri: http://pets.shop.svc:8080/pets/{id}
    connectionType: VPC_LINK
    connectionId: ${stageVariables.link}
    requestParameters: {integration.request.header.X-User: context.authorizer.claims.sub}
---
apiVersion: portico.dev/v1alpha1
kind: Authorizer
metadata: {name: login}
spec:
  type: JWT
  jwtConfiguration: {issuer: "https://login.example.com", audience: [pets]}
---
apiVersion: portico.dev/v1alpha1
kind: Backend
metadata: {name: pets}
spec: {connectionIds: [abc123], service: {name: pets, port: 80}}
---
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: pets-prod}
spec: {apiRef: {name: pets}, stageName: prod, variables: {link: abc123}}
---
apiVersion: portico.dev/v1alpha1
kind: UsagePlan
metadata: {name: basic}
spec:
  stageRefs: [{name: pets-prod}]
  throttle: {rateLimit: 100, burstLimit: 200}
  quota: {limit: 10000, period: MONTH}
---
apiVersion: portico.dev/v1alpha1
kind: ApiKey
metadata: {name: acme}
spec: {usagePlanRefs: [{name: basic}], secretRef: {name: acme-key, key: value}}
---
apiVersion: v1
kind: Secret
metadata: {name: acme-key}
stringData: {value: an-example-key-of-some-length}
---
apiVersion: portico.dev/v1alpha1
kind: WebSocketApi
metadata: {name: chat}
spec: {routeSelectionExpression: $request.body.action}
---
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: chat-prod}
spec: {apiRef: {name: chat, kind: WebSocketApi}, stageName: prod}
