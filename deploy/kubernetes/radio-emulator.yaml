# It has no CPU limit, because throttling would make frames late.
apiVersion: v1
kind: Service
metadata:
  name: radio-emulator
spec:
  clusterIP: None
  # The services become ready only once they have found each other.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: radio-emulator }
  ports:
    - { name: grpc, port: 7406 }
    - { name: air, port: 7407 }
    - { name: metrics, port: 7416 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: radio-emulator
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: radio-emulator }
  template:
    metadata:
      labels: { app.kubernetes.io/name: radio-emulator }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: { runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000 }
      containers:
        - name: radio-emulator
          image: airslice
          args: [host, radio-emulator]
          securityContext:
            privileged: false
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          readinessProbe: { httpGet: { scheme: HTTPS, port: 7416, path: /ready }, periodSeconds: 5, timeoutSeconds: 3 }
          startupProbe: { httpGet: { scheme: HTTPS, port: 7416, path: /live }, periodSeconds: 2, failureThreshold: 60 }
          livenessProbe: { httpGet: { scheme: HTTPS, port: 7416, path: /live }, timeoutSeconds: 5, failureThreshold: 6 }
          resources:
            requests: { cpu: "1", memory: 256Mi }
            limits: { memory: 2Gi }
          volumeMounts:
            - { name: site, mountPath: /site, readOnly: true }
            - { name: home, mountPath: /var/lib/airslice }
      volumes:
        - { name: site, secret: { secretName: site, defaultMode: 288 } } # 0440
        - { name: home, emptyDir: {} }
