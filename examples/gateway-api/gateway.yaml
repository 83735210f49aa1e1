apiVersion: gateway.networking.k8s.io/v1
kind: Gateway
metadata: {name: shop}
spec:
  gatewayClassName: portico
  listeners:
    - {name: http, protocol: HTTP, port: 80, hostname: shop.localhost}
---
apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata: {name: shop}
spec:
  parentRefs: [{name: shop}]
  rules:
    - name: api
      matches: [{path: {type: PathPrefix, value: /api}}]
      filters:
        - {type: URLRewrite, urlRewrite: {path: {type: ReplacePrefixMatch, replacePrefixMatch: /}}}
      backendRefs: [{group: portico.dev, kind: Stage, name: hours-prod}]
    - name: site
      backendRefs: [{name: site, port: 80}]
---
apiVersion: gateway.networking.k8s.io/v1
kind: GRPCRoute
metadata: {name: stock}
spec:
  parentRefs: [{name: shop}]
  rules:
    - matches: [{method: {service: shop.Stock}}]
      filters:
        - {type: ExtensionRef, extensionRef: {group: portico.dev, kind: UsagePlan, name: trial}}
      backendRefs: [{name: stock, port: 50051}]
---
apiVersion: v1
kind: Service
metadata: {name: site}
spec:
  selector: {app: site}
  ports: [{port: 80, targetPort: 8001}]
---
apiVersion: v1
kind: Service
metadata: {name: stock}
spec:
  selector: {app: stock}
  ports: [{port: 50051, targetPort: 8002}]
