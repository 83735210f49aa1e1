# Set repoURL to your copy of this repository, and the image to the one that you pushed.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: portico
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/portico.git
    targetRevision: main
    path: charts/portico
    helm:
      releaseName: portico
      valuesObject:
        image:
          repository: registry.example.com/portico
        baseDomain: api.example.com
  destination:
    server: https://kubernetes.default.svc
    namespace: portico
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true]
    managedNamespaceMetadata:
      labels:
        pod-security.kubernetes.io/enforce: restricted
