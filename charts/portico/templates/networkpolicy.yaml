{{- if .Values.networkPolicy.enabled }}
{{- $dataplanes := list (dict "podSelector" (dict "matchLabels" (include "portico.selector" (list . "dataplane") | fromYaml))) }}
{{- $scrapers := .Values.networkPolicy.metricsFrom | default (list (dict "namespaceSelector" dict)) -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "portico.metadata" (list . "operator") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "portico.selector" (list . "operator") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{protocol: TCP, port: config}]
      from: {{- toYaml $dataplanes | nindent 8 }}
    - ports: [{protocol: TCP, port: admin}]
      from: {{- toYaml $scrapers | nindent 8 }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "portico.metadata" (list . "dataplane") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "portico.selector" (list . "dataplane") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{protocol: TCP, port: http}, {protocol: TCP, port: https}]
    {{- if include "portico.gatewayApi" . }}
    - ports: [{protocol: TCP, port: 10000, endPort: 29999}]
    {{- end }}
    {{- if .Values.privateService.enabled }}
    - ports: [{protocol: TCP, port: http-private}, {protocol: TCP, port: https-private}]
      {{- with .Values.networkPolicy.privateFrom }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- end }}
    - ports: [{protocol: TCP, port: peer}]
      from: {{- toYaml $dataplanes | nindent 8 }}
    - ports: [{protocol: TCP, port: admin}]
      from: {{- toYaml $scrapers | nindent 8 }}
{{- end }}
