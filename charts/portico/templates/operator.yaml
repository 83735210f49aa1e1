{{- $operator := list . "operator" }}
{{- $values := .Values.operator -}}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "portico.metadata" $operator | nindent 2 }}
---
# Headless, because each data plane pod reports to every replica. A replica listens only once it is ready.
apiVersion: v1
kind: Service
metadata: {{- include "portico.metadata" $operator | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "portico.selector" $operator | nindent 4 }}
  ports:
    - {name: config, protocol: TCP, port: 9900, targetPort: config}
    - {name: admin, protocol: TCP, port: 9901, targetPort: admin}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "portico.metadata" $operator | nindent 2 }}
spec:
  replicas: {{ $values.replicas }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {{- include "portico.selector" $operator | nindent 6 }}
  template:
    metadata: {{- include "portico.podMetadata" $operator | nindent 6 }}
    spec:
      {{- include "portico.podSpec" $operator | nindent 6 }}
      containers:
        - {{ include "portico.container" $operator | indent 10 | trim }}
          args:
            - operator
            {{- if include "portico.gatewayApi" . }}
            {{- include "portico.flags" (dict
              "gateway-controller-name" (include "portico.controllerName" .)
              "gateway-service" (include "portico.gatewayService" . | replace "$(" "$$(")
            ) | trim | nindent 12 }}
            {{- end }}
            {{- include "portico.flags" (dict
              "name" (include "portico.name" .)
              "namespace" .Release.Namespace
              "base-domain" .Values.baseDomain
              "certificate-secrets" .Values.certificateSecrets
              "watch-namespaces" .Values.watchNamespaces
              "tenant-isolation" (ternary "strict" "" (eq (toString (.Values.tenants).isolation) "strict"))
              "cluster-cidrs" (.Values.tenants).clusterCidrs
              "region" .Values.aws.region
              "account-id" .Values.aws.accountId
              "partition" .Values.aws.partition
              "identity-namespaces" .Values.aws.identityNamespaces
              "throttle-rate" .Values.throttle.rateLimit
              "throttle-burst" .Values.throttle.burstLimit
              "shared-store" (not (empty (or .Values.valkey.enabled .Values.redis.url .Values.redis.urlSecret.name)))
              "lease-seconds" $values.leaseSeconds
              "ca-rotation-days" $values.caRotationDays
              "ca-overlap-seconds" $values.caOverlapSeconds
              "object-budget-mib" $values.objectBudgetMib
              "namespace-budget-mib" $values.namespaceBudgetMib
              "log" .Values.log.level
              "log-format" .Values.log.format
            ) | trim | nindent 12 }}
          env:
            - name: PORTICO_POD_NAME
              valueFrom: {fieldRef: {apiVersion: v1, fieldPath: metadata.name}}
            {{- with $values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: config, protocol: TCP, containerPort: 9900}
            - {name: admin, protocol: TCP, containerPort: 9901}
