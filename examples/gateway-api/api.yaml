apiVersion: portico.dev/v1alpha1
kind: RestApi
metadata: {name: hours}
spec: {}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: get-hours}
spec:
  apiRef: {name: hours}
  method: GET
  path: /hours
  integration:
    type: MOCK
    requestTemplates:
      application/json: '{"statusCode": 200}'
    integrationResponses:
      - statusCode: 200
        responseTemplates:
          application/json: '{"opens": "09:00", "closes": "17:00"}'
---
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: hours-prod}
spec:
  apiRef: {name: hours}
  stageName: prod
