# kubectl apply -k deploy/ installs the chart's defaults. Set the image here, or in an overlay of your own.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - portico.yaml
images:
  - name: portico
    newName: portico
