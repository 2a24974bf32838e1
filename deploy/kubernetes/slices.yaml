# The switch, datapath-controller and slice-manager share namespaces, so they share a pod. The slices run inside it.
apiVersion: v1
kind: Service
metadata:
  name: slices
spec:
  clusterIP: None
  # The services become ready only once they have found each other.
  publishNotReadyAddresses: true
  selector: { app.kubernetes.io/name: slices }
  ports:
    - { name: slice-manager, port: 7401 }
    - { name: datapath, port: 7403 }
    - { name: ssh, port: 7422 }
    - { name: slice-metrics, port: 7411 }
    - { name: datapath-metrics, port: 7413 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: slices
spec:
  replicas: 1
  serviceName: slices
  selector:
    matchLabels: { app.kubernetes.io/name: slices }
  template:
    metadata:
      labels: { app.kubernetes.io/name: slices }
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      containers:
        - name: slices
          image: airslice
          args: [host, slices]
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
                  NET_BIND_SERVICE,
                  NET_RAW,
                  SETGID,
                  SETPCAP,
                  SETUID,
                  SYS_ADMIN,
                  SYS_CHROOT,
                  SYS_PTRACE,
                ]
          readinessProbe: { httpGet: { scheme: HTTPS, port: 7411, path: /ready }, periodSeconds: 5, timeoutSeconds: 3 }
          startupProbe: { httpGet: { scheme: HTTPS, port: 7411, path: /live }, periodSeconds: 2, failureThreshold: 60 }
          livenessProbe: { httpGet: { scheme: HTTPS, port: 7411, path: /live }, timeoutSeconds: 5, failureThreshold: 6 }
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 8Gi }
          volumeMounts:
            - { name: site, mountPath: /site, readOnly: true }
            - { name: home, mountPath: /var/lib/airslice }
            - { name: tun, mountPath: /dev/net/tun }
      volumes:
        - { name: site, secret: { secretName: site, defaultMode: 288 } } # 0440
        - { name: tun, hostPath: { path: /dev/net/tun, type: CharDevice } }
  volumeClaimTemplates:
    - metadata: { name: home }
      spec: { accessModes: [ReadWriteOnce], resources: { requests: { storage: 50Gi } } }
