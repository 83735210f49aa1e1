{{- /* What users write. The operator writes ApiRevisions. */}}
{{- define "portico.authoredKinds" -}}
apikeys authorizers backends domainnames httpapis models principals restapis routes stages usageplans webacls websocketapis
{{- end }}

{{- define "portico.installationRules" -}}
- apiGroups: [""]
  resources: [secrets, services{{ if eq (toString (.Values.tenants).isolation) "strict" }}, pods{{ end }}]
  verbs: [list, watch]
- apiGroups: [discovery.k8s.io]
  resources: [endpointslices]
  verbs: [list, watch]
{{- end }}

{{- define "portico.tenantRules" -}}
{{- $kinds := include "portico.authoredKinds" . | splitList " " | concat (list "apirevisions") -}}
{{ include "portico.installationRules" . }}
- apiGroups: [""]
  resources: [configmaps]
  verbs: [list, watch]
- apiGroups: [portico.dev]
  resources: [{{ join ", " $kinds }}]
  verbs: [list, watch]
- apiGroups: [portico.dev]
  resources: [{{ join "/status, " $kinds }}/status]
  verbs: [patch]
- apiGroups: [portico.dev]
  resources: [apirevisions]
  verbs: [create, delete]
# For ApiKeys with `generate`, and Backends with `generateCredentials`.
- apiGroups: [""]
  resources: [secrets]
  verbs: [create]
- apiGroups: [events.k8s.io]
  resources: [events]
  verbs: [create, patch]
{{- if include "portico.gatewayApi" . }}
- apiGroups: [gateway.networking.k8s.io]
  resources: [gateways, listenersets, httproutes, grpcroutes, backendtlspolicies, referencegrants]
  verbs: [list, watch]
- apiGroups: [gateway.networking.k8s.io]
  resources: [gateways/status, listenersets/status, httproutes/status, grpcroutes/status, backendtlspolicies/status]
  verbs: [patch]
{{- end }}
{{- end }}

{{- /* Takes a list: the root context, Role or ClusterRole, a name, a namespace, and the rules. */}}
{{- define "portico.grant" -}}
{{- $root := index . 0 -}}
{{- $kind := index . 1 -}}
{{- $metadata := dict "name" (index . 2) "labels" (include "portico.selector" (list $root "operator") | fromYaml) -}}
{{- with index . 3 }}{{ $_ := set $metadata "namespace" . }}{{ end -}}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata: {{- toYaml $metadata | nindent 2 }}
rules: {{- index . 4 | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata: {{- toYaml $metadata | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $metadata.name }}}
subjects:
  - {kind: ServiceAccount, name: {{ include "portico.name" $root }}-operator, namespace: {{ $root.Release.Namespace | quote }}}
{{- end }}

{{- define "portico.ownRules" -}}
{{ include "portico.installationRules" . }}
- apiGroups: [""]
  resources: [secrets, configmaps]
  verbs: [create]
- apiGroups: [""]
  resources: [secrets, configmaps]
  resourceNames: [{{ include "portico.name" . }}-control]
  verbs: [list, watch, update]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "portico.name" . }}-operator]
  verbs: [get, update]
{{- if include "portico.gatewayApi" . }}
# One for each Gateway.
- apiGroups: [""]
  resources: [services]
  verbs: [create, patch, delete]
{{- end }}
{{- end }}

{{- define "portico.clusterRules" -}}
- apiGroups: [authentication.k8s.io]
  resources: [tokenreviews]
  verbs: [create]
{{- if include "portico.gatewayApi" . }}
# For listeners that admit routes by their namespaces' labels.
- apiGroups: [""]
  resources: [namespaces]
  verbs: [list, watch]
- apiGroups: [gateway.networking.k8s.io]
  resources: [gatewayclasses]
  verbs: [list, watch]
- apiGroups: [gateway.networking.k8s.io]
  resources: [gatewayclasses/status]
  verbs: [patch]
{{- end }}
{{- if not .Values.watchNamespaces }}
{{ include "portico.tenantRules" . }}
{{- end }}
{{- end }}

{{- $name := include "portico.name" . }}
{{- /* Releases of one name may be in several namespaces. */}}
{{- $unique := printf "%s-%s" $name .Release.Namespace }}
{{ include "portico.grant" (list . "Role" (print $name "-operator") .Release.Namespace (include "portico.ownRules" .)) }}
{{ include "portico.grant" (list . "ClusterRole" (print $unique "-operator") "" (include "portico.clusterRules" .)) }}
{{- range uniq .Values.watchNamespaces }}
{{ include "portico.grant" (list $ "Role" (print $unique "-tenant") . (include "portico.tenantRules" $)) }}
{{- end }}
{{- if .Values.rbac.aggregate }}
{{- $kinds := include "portico.authoredKinds" . | replace " " ", " }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $unique }}-view
  labels:
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [portico.dev]
    resources: [apirevisions, {{ $kinds }}]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $unique }}-edit
  labels:
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [portico.dev]
    resources: [{{ $kinds }}]
    verbs: [create, update, patch, delete, deletecollection]
{{- end }}
