{{- $values := .Values.monitoring }}
{{- $metadata := include "portico.metadata" (list . "monitoring") | fromYaml }}
{{- $_ := merge $metadata.labels $values.labels }}
{{- if $values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {{- toYaml $metadata | nindent 2 }}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: portico
      app.kubernetes.io/instance: {{ .Release.Name | quote }}
  endpoints:
    - port: admin
      interval: {{ $values.serviceMonitor.interval | quote }}
      # The `namespace` label is the API's, not the pod's.
      honorLabels: true
{{- end }}
{{- if $values.alerts.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- toYaml $metadata | nindent 2 }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if $values.dashboard.enabled }}
{{- $_ := set $metadata.labels "grafana_dashboard" "1" }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- toYaml $metadata | nindent 2 }}
data:
  portico.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
