{{- if include "portico.gatewayApi" . }}
apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata:
  name: {{ .Values.gatewayApi.className | default "portico" | quote }}
  labels: {{- include "portico.selector" (list . "gateway-api") | nindent 4 }}
spec:
  controllerName: {{ include "portico.controllerName" . | quote }}
{{- end }}
