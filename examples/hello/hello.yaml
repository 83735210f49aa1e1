# An API that needs no backend. Edit it while `portico serve` runs, and the next request sees the change.
apiVersion: portico.dev/v1alpha1
kind: RestApi
metadata: {name: hello}
spec: {}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: greet}
spec:
  apiRef: {name: hello}
  method: GET
  path: /hello/{name}
  integration:
    type: MOCK
    requestTemplates:
      application/json: '{"statusCode": 200}'
    integrationResponses:
      - statusCode: 200
        responseTemplates:
          application/json: |
            #set($name = $util.escapeJavaScript($input.params('name')).replace("\'", "'"))
            {"message": "$stageVariables.greeting, $name"}
---
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: hello-prod}
spec:
  apiRef: {name: hello}
  stageName: prod
  variables: {greeting: Hello}
