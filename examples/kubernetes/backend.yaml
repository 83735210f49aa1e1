# A stand-in for your service: two pods that serve one pet.
apiVersion: v1
kind: ConfigMap
metadata: {name: pets}
data:
  "1": |
    {"id": 1, "name": "Rex"}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: pets}
spec:
  replicas: 2
  selector:
    matchLabels: {app: pets}
  template:
    metadata:
      labels: {app: pets}
    spec:
      # httpd ignores SIGTERM, so it answers for this long after the gateway is told to stop calling it.
      terminationGracePeriodSeconds: 5
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: httpd
          image: docker.io/library/busybox:1.37
          command: [busybox, httpd, -f, -p, "8080", -h, /www]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /pets/1, port: http}
            periodSeconds: 2
            timeoutSeconds: 5
          volumeMounts:
            - {name: pets, mountPath: /www/pets}
      volumes:
        - {name: pets, configMap: {name: pets}}
---
apiVersion: v1
kind: Service
metadata: {name: pets}
spec:
  selector: {app: pets}
  ports:
    - {name: http, port: 80, targetPort: http}
