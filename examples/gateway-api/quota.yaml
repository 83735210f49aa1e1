apiVersion: portico.dev/v1alpha1
kind: UsagePlan
metadata: {name: trial}
spec:
  quota: {limit: 3, period: DAY}
---
apiVersion: portico.dev/v1alpha1
kind: ApiKey
metadata: {name: visitor}
spec:
  usagePlanRefs: [{name: trial}]
  secretRef: {name: visitor-key, key: value}
---
apiVersion: v1
kind: Secret
metadata: {name: visitor-key}
stringData: {value: gateway-api-example-key}
