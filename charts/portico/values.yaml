# Generated from values.schema.json by deploy/generate.py. Do not edit.

image:
  # The image that you built and pushed. None is published.
  repository: "portico"
  # The chart's appVersion when empty.
  tag: ""
  # When nodes pull the image.
  pullPolicy: "IfNotPresent"
  # Names of Secrets to pull with.
  pullSecrets: []

# What the names of the release's objects begin with. When empty, the release's name, with -portico added if it lacks that word.
fullnameOverride: ""

# APIs answer at {api}.{namespace}.{baseDomain}.
baseDomain: "portico.localhost"

# kubernetes.io/tls Secrets in the release's namespace, for hosts on the base domain.
certificateSecrets: []

# Serve only these namespaces, with a Role in each in place of a ClusterRole. All when empty.
watchNamespaces: []

tenants:
  # With strict, a namespace reaches only its own Services, and those granted to it, inside the cluster.
  isolation: "off"
  # The addresses of pods, Services and nodes. Every private range when empty.
  clusterCidrs: []

aws:
  # The region in ARNs, and of calls to AWS.
  region: "us-east-1"
  # The account in ARNs. Give it with --set-string.
  accountId: "000000000000"
  # The partition in ARNs.
  partition: "aws"
  # Namespaces whose APIs may use the data plane's own AWS identity; * for all.
  identityNamespaces: []

throttle:
  # A limit on all requests together, per second.
  rateLimit: null
  # The size of that limit's token bucket. The rate when not set.
  burstLimit: null

log:
  # A level, or directives such as warn,portico_operator=debug.
  level: "info"
  # How log lines are written.
  format: "json"

crds:
  # Install and upgrade the CRDs with the release. They stay when it is removed.
  install: true

rbac:
  # Add Portico's kinds to the built-in view, edit and admin roles.
  aggregate: true

service:
  # The Service's type.
  type: "LoadBalancer"
  # The HTTP port.
  port: 80
  # The HTTPS port.
  tlsPort: 443
  # Annotations, such as those of a cloud's load balancer.
  annotations: {}
  # The controller that provides a LoadBalancer.
  loadBalancerClass: ""
  # The CIDRs that a LoadBalancer admits.
  loadBalancerSourceRanges: []
  # Whether the Service has an address of each IP family.
  ipFamilyPolicy: ""
  # Its IP families, in order.
  ipFamilies: []
  # Local keeps the client's address on a NodePort or LoadBalancer.
  externalTrafficPolicy: ""

gatewayApi:
  # Serve the Kubernetes Gateway API. Its CRDs must be installed first.
  enabled: false
  # The name of the GatewayClass that is made.
  className: "portico"
  # What a GatewayClass names to be this release's. Each release in a cluster needs its own.
  controllerName: "portico.dev/gateway-controller"
  # Write a line of JSON for each request to an HTTPRoute or GRPCRoute.
  accessLog: false
  service:
    # The type of each Gateway's Service. When empty, this and the others but annotations are those of `service`.
    type: ""
    # Annotations, which win over a Gateway's own.
    annotations: {}
    # The controller that provides a LoadBalancer.
    loadBalancerClass: ""
    # The CIDRs that a LoadBalancer admits.
    loadBalancerSourceRanges: []
    # Local keeps the client's address on a NodePort or LoadBalancer.
    externalTrafficPolicy: ""

privateService:
  # Make a second Service, through which private APIs answer.
  enabled: false
  # The Service's type.
  type: "ClusterIP"
  # The HTTP port.
  port: 80
  # The HTTPS port.
  tlsPort: 443
  # Annotations, such as those of a cloud's load balancer.
  annotations: {}
  # The controller that provides a LoadBalancer.
  loadBalancerClass: ""
  # The CIDRs that a LoadBalancer admits.
  loadBalancerSourceRanges: []
  # Whether the Service has an address of each IP family.
  ipFamilyPolicy: ""
  # Its IP families, in order.
  ipFamilies: []
  # Local keeps the client's address on a NodePort or LoadBalancer.
  externalTrafficPolicy: ""
  # What resource policies see as aws:SourceVpc.
  vpcId: ""
  # What resource policies see as aws:SourceVpce.
  vpcEndpointId: ""
  # The VPC endpoint's policy, which must allow each request to this Service. Empty allows all.
  policy: {}

operator:
  # Every replica serves config; one writes.
  replicas: 2
  # The container's requests and limits.
  resources: {"requests": {"cpu": "50m", "memory": "128Mi"}, "limits": {"memory": "1Gi"}}
  # How long a leader that has died keeps the Lease.
  leaseSeconds: 15
  # How often the config stream's CA is replaced.
  caRotationDays: 90
  # How long pods get to see a new CA before it is used. Keep it well above the kubelet's sync period.
  caOverlapSeconds: 600
  # What compiling one API or other object may cost. 256 when not set.
  objectBudgetMib: null
  # What compiling all of a namespace may cost. 1024 when not set. Raise the pods' memory with it.
  namespaceBudgetMib: null
  # Annotations for the pods.
  podAnnotations: {}
  # More labels for the pods.
  podLabels: {}
  # The nodes that the pods may run on.
  nodeSelector: {}
  # The pods' tolerations.
  tolerations: []
  # The pods' affinity.
  affinity: {}
  # How the pods spread. When empty, they prefer different nodes and zones.
  topologySpreadConstraints: []
  # The pods' PriorityClass.
  priorityClassName: ""
  # More environment variables.
  extraEnv: []
  disruptionBudget:
    # Make a PodDisruptionBudget.
    enabled: true
    # How many pods an eviction may take at once: a number or a percentage.
    maxUnavailable: 1

dataplane:
  # Ignored with autoscaling.
  replicas: 2
  # The container's requests and limits. Leave room for the stages' in-memory caches.
  resources: {"requests": {"cpu": "250m", "memory": "128Mi"}, "limits": {"memory": "2Gi"}}
  # Threads that serve requests. One for each available CPU when not set.
  workers: null
  # The most client connections to a pod.
  maxConnections: null
  # How long a client's connection may be idle. Keep it above your load balancer's timeout. 310 when not set.
  idleTimeoutSeconds: null
  # The most bytes of bodies that a pod holds at once.
  maxBufferedBytes: null
  # The most costly jobs that wait for a thread in a pod.
  maxQueuedJobs: null
  # CIDRs whose X-Forwarded-For, or PROXY header, names the client.
  trustedProxies: []
  # Expect the PROXY protocol from the trusted proxies.
  proxyProtocol: false
  # How long a stopping pod goes on accepting. Make it longer than your load balancer takes to drop a target.
  drainDelaySeconds: 5
  # How long requests then get to finish.
  drainTimeoutSeconds: 30
  serviceAccount:
    # Annotations, such as eks.amazonaws.com/role-arn.
    annotations: {}
  autoscaling:
    # Make a HorizontalPodAutoscaler.
    enabled: false
    # The fewest pods.
    minReplicas: 2
    # The most pods.
    maxReplicas: 10
    # The target, as a percentage of the CPU request.
    targetCPUUtilization: 70
  # More volumes.
  extraVolumes: []
  # Where to mount them.
  extraVolumeMounts: []
  # Annotations for the pods.
  podAnnotations: {}
  # More labels for the pods.
  podLabels: {}
  # The nodes that the pods may run on.
  nodeSelector: {}
  # The pods' tolerations.
  tolerations: []
  # The pods' affinity.
  affinity: {}
  # How the pods spread. When empty, they prefer different nodes and zones.
  topologySpreadConstraints: []
  # The pods' PriorityClass.
  priorityClassName: ""
  # More environment variables.
  extraEnv: []
  disruptionBudget:
    # Make a PodDisruptionBudget.
    enabled: true
    # How many pods an eviction may take at once: a number or a percentage.
    maxUnavailable: 1

redis:
  # Where shared counters and caches live: redis[s]://, redis[s]+sentinel:// or redis[s]+cluster://.
  url: ""
  urlSecret:
    # A Secret that holds the URL, for one with a password.
    name: ""
    # Its entry.
    key: "url"

valkey:
  # Run one persistent Valkey, and use it in place of redis.url.
  enabled: false
  # Its image.
  image: "valkey/valkey:8.1-alpine"
  passwordSecret:
    # A Secret that holds its password, in letters and digits. Without one, only a NetworkPolicy guards it.
    name: ""
    # Its entry.
    key: "password"
  # Its maxmemory. Keep it under the memory limit.
  maxMemory: "384mb"
  # The size of its volume.
  size: "2Gi"
  # The volume's StorageClass. The default one when empty.
  storageClassName: ""
  # The container's requests and limits.
  resources: {"requests": {"cpu": "100m", "memory": "128Mi"}, "limits": {"memory": "768Mi"}}

otlp:
  # The URL of an OTLP/gRPC receiver for traces and metrics.
  endpoint: ""
  # Send access and execution logs there too, in place of standard output.
  logs: false
  # The share of requests that are traced on stages with tracing.
  traceSampleRatio: null

networkPolicy:
  # Admit only the traffic that each port is for.
  enabled: false
  # NetworkPolicy peers that may reach the admin ports. Any pod in the cluster when empty.
  metricsFrom: []
  # NetworkPolicy peers that may reach the private listeners. Anyone when empty.
  privateFrom: []

monitoring:
  # Labels by which Prometheus selects the ServiceMonitor and the rules.
  labels: {}
  serviceMonitor:
    # Make a ServiceMonitor. Needs the Prometheus Operator.
    enabled: false
    # How often pods are scraped.
    interval: "30s"
  alerts:
    # Make a PrometheusRule. Needs the Prometheus Operator.
    enabled: false
  dashboard:
    # Put the dashboard in a ConfigMap that Grafana's sidecar finds.
    enabled: false
