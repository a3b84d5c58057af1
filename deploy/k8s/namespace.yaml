apiVersion: v1
kind: Namespace
metadata:
  name: fabric
  labels:
    pod-security.kubernetes.io/enforce: restricted
