# Only the replica with the lease listens for gRPC, and callers try each address.
apiVersion: v1
kind: Service
metadata:
  name: bsfb-feedback
spec:
  clusterIP: None
  # The services become ready only once they have found each other.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: bsfb-feedback }
  ports:
    - { name: grpc, port: 7404 }
    - { name: metrics, port: 7414 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: bsfb-feedback
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/name: bsfb-feedback }
  template:
    metadata:
      labels: { app.kubernetes.io/name: bsfb-feedback }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000 }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: { app.kubernetes.io/name: bsfb-feedback } }
      containers:
        - name: bsfb-feedback
          image: airslice
          args: [host, bsfb-feedback]
          env:
            - { name: AIRSLICE_INSTANCE, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
          securityContext:
            privileged: false
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          readinessProbe: { httpGet: { scheme: HTTPS, port: 7414, path: /ready }, periodSeconds: 5, timeoutSeconds: 3 }
          startupProbe: { httpGet: { scheme: HTTPS, port: 7414, path: /live }, periodSeconds: 2, failureThreshold: 60 }
          livenessProbe: { httpGet: { scheme: HTTPS, port: 7414, path: /live }, timeoutSeconds: 5, failureThreshold: 6 }
          resources:
            requests: { cpu: 50m, memory: 192Mi }
            limits: { memory: 512Mi }
          volumeMounts:
            - { name: site, mountPath: /site, readOnly: true }
            - { name: home, mountPath: /var/lib/airslice }
      volumes:
        - { name: site, secret: { secretName: site, defaultMode: 288 } } # 0440
        - { name: home, emptyDir: {} }
