# For a laptop: where the function runs, and keys that guard nothing else.
apiVersion: portico.dev/v1alpha1
kind: Backend
metadata: {name: chat}
spec:
  functions: [chat]
  url: http://127.0.0.1:9000
---
apiVersion: v1
kind: Secret
metadata: {name: chat-keys}
stringData: {AWS_ACCESS_KEY_ID: chat, AWS_SECRET_ACCESS_KEY: for-a-laptop-only}
