# A chat room: `{"action": "say", "text": "..."}` reaches every connected client.
apiVersion: portico.dev/v1alpha1
kind: WebSocketApi
metadata: {name: chat}
spec:
  routeSelectionExpression: $request.body.action
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: chat-connect}
spec:
  apiRef: {name: chat, kind: WebSocketApi}
  routeKey: $connect
  integration: {type: AWS_PROXY, uri: "arn:aws:lambda:us-east-1:000000000000:function:chat"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: chat-disconnect}
spec:
  apiRef: {name: chat, kind: WebSocketApi}
  routeKey: $disconnect
  integration: {type: AWS_PROXY, uri: "arn:aws:lambda:us-east-1:000000000000:function:chat"}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: chat-say}
spec:
  apiRef: {name: chat, kind: WebSocketApi}
  routeKey: say
  integration: {type: AWS_PROXY, uri: "arn:aws:lambda:us-east-1:000000000000:function:chat"}
---
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: chat-prod}
spec:
  apiRef: {name: chat, kind: WebSocketApi}
  stageName: prod
---
# The function signs its calls to @connections with the keys in the Secret `chat-keys`.
apiVersion: portico.dev/v1alpha1
kind: Principal
metadata: {name: chat}
spec:
  secretRef: {name: chat-keys}
  policies:
    - Version: "2012-10-17"
      Statement:
        - Effect: Allow
          Action: execute-api:ManageConnections
          Resource: arn:aws:execute-api:*:*:*/prod/POST/@connections/*
