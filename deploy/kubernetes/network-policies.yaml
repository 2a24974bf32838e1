# The testbed's pods reach each other and DNS, and nothing else. Add a rule for real equipment.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: testbed-only
spec:
  podSelector: {}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{ podSelector: {} }]
  egress:
    - to: [{ podSelector: {} }]
    # To any address: NodeLocal DNSCache answers on the node itself, which no selector matches, at addresses that differ
    # from cluster to cluster.
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
---
# A namespace with the label airslice/client=true reaches the APIs and SSH.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: clients
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from: [{ namespaceSelector: { matchLabels: { airslice/client: "true" } } }]
      ports: [{ port: 7401, endPort: 7406 }, { port: 7422 }]
---
# A namespace with the label airslice/monitoring=true reaches the metrics.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: monitoring
spec:
  podSelector: {}
  policyTypes: [Ingress]
  ingress:
    - from: [{ namespaceSelector: { matchLabels: { airslice/monitoring: "true" } } }]
      ports: [{ port: 7411, endPort: 7416 }]
