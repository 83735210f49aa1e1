apiVersion: portico.dev/v1alpha1
kind: RestApi
metadata: {name: pets}
spec: {}
---
# Requests go straight to the Service's ready pods.
apiVersion: portico.dev/v1alpha1
kind: Backend
metadata: {name: pets}
spec:
  service: {name: pets, port: 80}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: get-pet}
spec:
  apiRef: {name: pets}
  method: GET
  path: /pets/{id}
  integration:
    type: HTTP_PROXY
    backendRef: {name: pets}
    uri: http://pets/pets/{id}
---
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: pets-prod}
spec:
  apiRef: {name: pets}
  stageName: prod
