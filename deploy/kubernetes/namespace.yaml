apiVersion: v1
kind: Namespace
metadata:
  name: airslice
  labels:
    # No pod is privileged, but SYS_ADMIN and host paths are beyond the baseline standard.
    pod-security.kubernetes.io/enforce: privileged
