# Each agent is named for its machine, and keeps its nodes' files there.
apiVersion: v1
kind: Service
metadata:
  name: device-agent
spec:
  clusterIP: None
  # The services become ready only once they have found each other.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: device-agent }
  ports:
    - { name: grpc, port: 7405 }
    - { name: metrics, port: 7415 }
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: device-agent
spec:
  selector:
    matchLabels: { app.kubernetes.io/name: device-agent }
  template:
    metadata:
      labels: { app.kubernetes.io/name: device-agent }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      containers:
        - name: device-agent
          image: airslice
          args: [host, device-agent]
          env:
            - { name: AIRSLICE_INSTANCE, valueFrom: { fieldRef: { fieldPath: spec.nodeName } } }
            - { name: AIRSLICE_ADVERTISE, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
          securityContext:
            privileged: false
            runAsUser: 0
            seccompProfile: { type: Unconfined }
            appArmorProfile: { type: Unconfined }
            capabilities:
              drop: [ALL]
              add:
                [
                  CHOWN,
                  DAC_OVERRIDE,
                  FOWNER,
                  FSETID,
                  KILL,
                  NET_ADMIN,
                  SETGID,
                  SETUID,
                  SYS_ADMIN,
                  SYS_CHROOT,
                  SYS_PTRACE,
                ]
          readinessProbe: { httpGet: { scheme: HTTPS, port: 7415, path: /ready }, periodSeconds: 5, timeoutSeconds: 3 }
          startupProbe: { httpGet: { scheme: HTTPS, port: 7415, path: /live }, periodSeconds: 2, failureThreshold: 60 }
          livenessProbe: { httpGet: { scheme: HTTPS, port: 7415, path: /live }, timeoutSeconds: 5, failureThreshold: 6 }
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 4Gi }
          volumeMounts:
            - { name: site, mountPath: /site, readOnly: true }
            - { name: home, mountPath: /var/lib/airslice }
            - { name: tun, mountPath: /dev/net/tun }
      volumes:
        - { name: site, secret: { secretName: site, defaultMode: 288 } } # 0440
        - { name: home, hostPath: { path: /var/lib/airslice, type: DirectoryOrCreate } }
        - { name: tun, hostPath: { path: /dev/net/tun, type: CharDevice } }
