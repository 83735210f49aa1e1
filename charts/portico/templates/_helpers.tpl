{{/* The operator derives the names of the release's other objects from this one. */}}
{{- define "portico.name" -}}
{{- $name := ternary .Release.Name (printf "%s-portico" .Release.Name) (contains "portico" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 40 | trimSuffix "-" -}}
{{- end }}

{{/* The templates below take a list: the root context, then a component. */}}
{{- define "portico.selector" -}}
app.kubernetes.io/name: portico
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "portico.metadata" -}}
name: {{ include "portico.name" (first .) }}-{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "portico.selector" . | nindent 2 }}
{{- end }}

{{- define "portico.podMetadata" -}}
{{- $values := index (first .).Values (last .) -}}
labels:
  {{- merge (include "portico.selector" . | fromYaml) $values.podLabels | toYaml | nindent 2 }}
{{- with $values.podAnnotations }}
annotations: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "portico.podSpec" -}}
{{- $root := first . -}}
{{- $values := index $root.Values (last .) -}}
serviceAccountName: {{ include "portico.name" $root }}-{{ last . }}
{{- /* The Services' variables would begin with PORTICO_, as the flags' do. */}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
{{- with $root.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ . | quote }}
  {{- end }}
{{- end }}
{{- range $field := list "nodeSelector" "tolerations" "affinity" "priorityClassName" "topologySpreadConstraints" }}
{{- with index $values $field }}
{{ $field }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- if not $values.topologySpreadConstraints }}
topologySpreadConstraints:
  {{- range $key := list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
  - topologyKey: {{ $key }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {{- include "portico.selector" $ | nindent 8 }}
  {{- end }}
{{- end }}
{{- end }}

{{- define "portico.container" -}}
{{- $root := first . -}}
name: {{ last . }}
image: "{{ $root.Values.image.repository }}:{{ $root.Values.image.tag | default $root.Chart.AppVersion }}"
imagePullPolicy: {{ $root.Values.image.pullPolicy }}
{{ include "portico.containerSecurity" . }}
resources: {{- toYaml (index $root.Values (last .)).resources | nindent 2 }}
readinessProbe:
  httpGet: {path: /readyz, port: admin}
  periodSeconds: 2
  timeoutSeconds: 5
livenessProbe:
  httpGet: {path: /healthz, port: admin}
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
{{- end }}

{{- define "portico.containerSecurity" -}}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{/* Arguments from a dict of flags. Null, false and empty values are left out; a zero is kept. */}}
{{- define "portico.flags" -}}
{{- range $flag, $value := . }}
{{- $text := toJson $value }}
{{- if kindIs "slice" $value }}{{ $text = join "," $value }}{{ else if kindIs "string" $value }}{{ $text = $value }}{{ end }}
{{- if kindIs "bool" $value }}
{{- if $value }}
- --{{ $flag }}
{{- end }}
{{- else if and $text (not (kindIs "invalid" $value)) }}
- {{ printf "--%s=%s" $flag $text | quote }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes a list: the root context, the Service's values, and what its name and its target ports' names add. */}}
{{- define "portico.service" -}}
{{- $root := index . 0 -}}
{{- $values := index . 1 -}}
{{- $suffix := index . 2 -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "portico.name" $root }}{{ $suffix }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels: {{- include "portico.selector" (list $root "gateway") | nindent 4 }}
  {{- with $values.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- range $field := list "type" "loadBalancerClass" "loadBalancerSourceRanges" "ipFamilyPolicy" "ipFamilies" "externalTrafficPolicy" }}
  {{- with index $values $field }}
  {{ $field }}: {{ toJson . }}
  {{- end }}
  {{- end }}
  selector: {{- include "portico.selector" (list $root "dataplane") | nindent 4 }}
  ports:
    - {name: http, protocol: TCP, port: {{ $values.port }}, targetPort: http{{ $suffix }}}
    - {name: https, protocol: TCP, port: {{ $values.tlsPort }}, targetPort: https{{ $suffix }}}
{{- end }}

{{/* Not empty if the Gateway API is to be served. Without a cluster to ask, its CRDs are taken to be there. */}}
{{- define "portico.gatewayApi" -}}
{{- $has := .Capabilities.APIVersions -}}
{{- if and (.Values.gatewayApi).enabled (or ($has.Has "gateway.networking.k8s.io/v1") (not ($has.Has "apps/v1/Deployment"))) -}}
true
{{- end -}}
{{- end }}

{{/* With --reuse-values, a release from before the Gateway API has none of its defaults. */}}
{{- define "portico.controllerName" -}}
{{ .Values.gatewayApi.controllerName | default "portico.dev/gateway-controller" }}
{{- end }}

{{/* What the operator makes each Gateway's Service from, as JSON. */}}
{{- define "portico.gatewayService" -}}
{{- $own := .Values.gatewayApi.service | default dict -}}
{{- $spec := dict "selector" (include "portico.selector" (list . "dataplane") | fromYaml) -}}
{{- /* A load balancer's settings are refused on a Service of another type. */ -}}
{{- $inherited := ternary .Values.service dict (eq ($own.type | default .Values.service.type) .Values.service.type) -}}
{{- range $field := list "type" "loadBalancerClass" "loadBalancerSourceRanges" "ipFamilyPolicy" "ipFamilies" "externalTrafficPolicy" -}}
{{- with index $own $field | default (index $inherited $field) }}{{ $_ := set $spec $field . }}{{ end -}}
{{- end -}}
{{- $labels := include "portico.selector" (list . "gateway-api") | fromYaml -}}
{{ toJson (dict "metadata" (dict "labels" $labels "annotations" ($own.annotations | default dict)) "spec" $spec) }}
{{- end }}
