# First make the secrets: airslice site init deploy/kubernetes/site
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: airslice
labels:
  - pairs: { app.kubernetes.io/part-of: airslice }
    includeSelectors: true
resources:
  - namespace.yaml
  - nats.yaml
  - slices.yaml
  - radio-manager.yaml
  - bsfb-feedback.yaml
  - radio-emulator.yaml
  - device-agent.yaml
  - network-policies.yaml
images:
  # Set newName to where you have pushed the image that deploy/Dockerfile builds.
  - name: airslice
    newTag: 0.1.0
secretGenerator:
  - name: site
    files:
      - site/site.yaml
      - site/ca.crt
      - site/tls.crt
      - site/tls.key
      - site/admin.token
      - site/service.token
      - site/nats.token
      - site/metrics.token
      - site/i2400m-fw-usb-1.5.sbcf
      - site/i6050-fw-usb-1.5.sbcf
