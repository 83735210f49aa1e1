{{- $name := include "portico.name" . }}
{{- $dataplane := list . "dataplane" }}
{{- $values := .Values.dataplane }}
{{- $private := .Values.privateService }}
{{- if gt (len (compact (list .Values.valkey.enabled .Values.redis.url .Values.redis.urlSecret.name))) 1 }}
{{- fail "give only one of valkey.enabled, redis.url and redis.urlSecret.name" }}
{{- end }}
{{- if and $values.proxyProtocol (not $values.trustedProxies) }}
{{- fail "dataplane.proxyProtocol needs dataplane.trustedProxies" }}
{{- end }}
{{- if and .Values.otlp.logs (not .Values.otlp.endpoint) }}
{{- fail "otlp.logs needs otlp.endpoint" }}
{{- end -}}
# No role is bound to it. Its token only shows the operator who is asking for config.
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "portico.metadata" $dataplane | nindent 2 }}
  {{- with $values.serviceAccount.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
automountServiceAccountToken: false
---
{{ include "portico.service" (list . .Values.service "") }}
{{- if $private.enabled }}
---
{{ include "portico.service" (list . $private "-private") }}
{{- end }}
---
# The operator learns the fleet from this Service, and Prometheus its targets.
apiVersion: v1
kind: Service
metadata: {{- include "portico.metadata" $dataplane | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "portico.selector" $dataplane | nindent 4 }}
  ports:
    - {name: admin, protocol: TCP, port: 9901, targetPort: admin}
    - {name: peer, protocol: TCP, port: 9902, targetPort: peer}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "portico.metadata" $dataplane | nindent 2 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ $values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 25%}
  selector:
    matchLabels: {{- include "portico.selector" $dataplane | nindent 6 }}
  template:
    metadata: {{- include "portico.podMetadata" $dataplane | nindent 6 }}
    spec:
      {{- include "portico.podSpec" $dataplane | nindent 6 }}
      terminationGracePeriodSeconds: {{ add $values.drainDelaySeconds $values.drainTimeoutSeconds 5 }}
      containers:
        - {{ include "portico.container" $dataplane | indent 10 | trim }}
          args:
            - dataplane
            {{- include "portico.flags" (dict
              "operator" (printf "%s-operator.%s.svc:9900" $name .Release.Namespace)
              "operator-ca-file" "/var/run/portico/ca.crt"
              "token-file" "/var/run/portico/token"
              "tls-listen" "[::]:8443"
              "private-listen" (ternary "[::]:8081" "" $private.enabled)
              "private-tls-listen" (ternary "[::]:8444" "" $private.enabled)
              "vpc-id" $private.vpcId
              "vpc-endpoint-id" $private.vpcEndpointId
              "vpc-endpoint-policy" (ternary "" (toJson $private.policy | replace "$(" "$$(") (empty $private.policy))
              "workers" $values.workers
              "max-connections" $values.maxConnections
              "idle-timeout-seconds" $values.idleTimeoutSeconds
              "max-buffered-bytes" $values.maxBufferedBytes
              "max-queued-jobs" $values.maxQueuedJobs
              "trusted-proxies" $values.trustedProxies
              "proxy-protocol" $values.proxyProtocol
              "drain-delay-seconds" $values.drainDelaySeconds
              "drain-timeout-seconds" $values.drainTimeoutSeconds
              "gateway-access-log" (.Values.gatewayApi).accessLog
              "otlp-endpoint" .Values.otlp.endpoint
              "otlp-logs" .Values.otlp.logs
              "trace-sample-ratio" .Values.otlp.traceSampleRatio
              "log" .Values.log.level
              "log-format" .Values.log.format
            ) | trim | nindent 12 }}
          env:
            - name: PORTICO_NODE_NAME
              valueFrom: {fieldRef: {apiVersion: v1, fieldPath: metadata.name}}
            - name: PORTICO_POD_IP
              valueFrom: {fieldRef: {apiVersion: v1, fieldPath: status.podIP}}
            - {name: AWS_REGION, value: {{ .Values.aws.region | quote }}}
            {{- if .Values.valkey.enabled }}
            {{- $password := .Values.valkey.passwordSecret }}
            {{- if $password.name }}
            - name: VALKEY_PASSWORD
              valueFrom: {secretKeyRef: {{ toJson $password }}}
            {{- end }}
            - name: PORTICO_REDIS_URL
              value: redis://{{ if $password.name }}:$(VALKEY_PASSWORD)@{{ end }}{{ $name }}-valkey.{{ .Release.Namespace }}.svc:6379
            {{- else if .Values.redis.urlSecret.name }}
            - name: PORTICO_REDIS_URL
              valueFrom: {secretKeyRef: {{ toJson .Values.redis.urlSecret }}}
            {{- else if .Values.redis.url }}
            - {name: PORTICO_REDIS_URL, value: {{ .Values.redis.url | quote }}}
            {{- end }}
            {{- with $values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: http, protocol: TCP, containerPort: 8080}
            - {name: https, protocol: TCP, containerPort: 8443}
            {{- if $private.enabled }}
            - {name: http-private, protocol: TCP, containerPort: 8081}
            - {name: https-private, protocol: TCP, containerPort: 8444}
            {{- end }}
            - {name: admin, protocol: TCP, containerPort: 9901}
            - {name: peer, protocol: TCP, containerPort: 9902}
          volumeMounts:
            - {name: control, mountPath: /var/run/portico, readOnly: true}
            {{- with $values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: control
          projected:
            sources:
              # The operator writes this ConfigMap, so on a first install the pods wait for it.
              - configMap: {name: {{ $name }}-control}
              - serviceAccountToken: {path: token, audience: portico.dev/config, expirationSeconds: 3600}
        {{- with $values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
