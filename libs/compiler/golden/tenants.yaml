# References stay in their namespace, and the oldest claim wins.
apiVersion: portico.dev/v1alpha1
kind: DomainName
metadata: {name: shop, namespace: one}
spec: {domainName: shop.example.com}
---
apiVersion: portico.dev/v1alpha1
kind: DomainName
metadata: {name: any, namespace: one}
spec: {domainName: "*.example.com"}
---
apiVersion: portico.dev/v1alpha1
kind: DomainName
metadata: {name: shop, namespace: two}
spec: {domainName: shop.example.com}
---
apiVersion: portico.dev/v1alpha1
kind: DomainName
metadata: {name: under-wildcard, namespace: two}
spec: {domainName: pay.example.com}
---
apiVersion: portico.dev/v1alpha1
kind: DomainName
metadata: {name: base, namespace: two}
spec: {domainName: pets.one.portico.localhost}
---
apiVersion: v1
kind: Secret
metadata: {name: key, namespace: one}
stringData: {value: an-example-key-of-some-length}
---
apiVersion: portico.dev/v1alpha1
kind: ApiKey
metadata: {name: first, namespace: one}
spec: {secretRef: {name: key, key: value}, usagePlanRefs: [{name: a}, {name: b}]}
---
apiVersion: portico.dev/v1alpha1
kind: ApiKey
metadata: {name: second, namespace: one}
spec: {secretRef: {name: key, key: value}}
---
apiVersion: portico.dev/v1alpha1
kind: ApiKey
metadata: {name: borrowed, namespace: two}
spec: {secretRef: {name: key, key: value}}
---
apiVersion: portico.dev/v1alpha1
kind: UsagePlan
metadata: {name: a, namespace: one}
spec: {stageRefs: [{name: prod}]}
---
apiVersion: portico.dev/v1alpha1
kind: UsagePlan
metadata: {name: b, namespace: one}
spec: {stageRefs: [{name: prod}]}
---
apiVersion: portico.dev/v1alpha1
kind: Backend
metadata: {name: link, namespace: one}
spec: {connectionIds: [abc123], url: "http://one.test"}
---
apiVersion: portico.dev/v1alpha1
kind: RestApi
metadata: {name: pets, namespace: two}
spec: {}
---
apiVersion: portico.dev/v1alpha1
kind: HttpApi
metadata: {name: pets, namespace: two}
spec: {}
---
apiVersion: portico.dev/v1alpha1
kind: Stage
metadata: {name: prod, namespace: two}
spec: {apiRef: {name: pets}, stageName: prod}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: linked, namespace: two}
spec:
  apiRef: {name: pets}
  method: GET
  path: /linked
  apiKeyRequired: true
  integration: {type: HTTP_PROXY, uri: "http://pets.test/", connectionType: VPC_LINK, connectionId: abc123}
---
apiVersion: portico.dev/v1alpha1
kind: Route
metadata: {name: function, namespace: two}
spec:
  apiRef: {name: pets}
  method: GET
  path: /function
  integration: {type: AWS_PROXY, uri: "arn:aws:lambda:us-east-1:1:function:f"}
