apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: wheelgate }
spec:
  podSelector:
    matchLabels: { app: wheelgate }
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector: {}
      ports:
        - port: 8708
  egress:
    - to:
        - podSelector:
            matchLabels: { app: wheelgate-redis }
      ports:
        - port: 6379
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
    # The API server, for the cluster's keys. `kubectl get endpoints kubernetes -n default` has its
    # port, and its addresses, to which you can narrow this rule.
    - ports:
        - port: 6443
    # Allows HTTPS to public addresses. Add a rule for each private source, bucket or forward proxy.
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16, 169.254.0.0/16]
      ports:
        - port: 443
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: { name: wheelgate-redis }
spec:
  podSelector:
    matchLabels: { app: wheelgate-redis }
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: wheelgate }
      ports:
        - port: 6379
