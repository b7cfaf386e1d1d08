apiVersion: apps/v1
kind: StatefulSet
metadata: { name: wheelgate-redis }
spec:
  serviceName: wheelgate-redis
  selector:
    matchLabels: { app: wheelgate-redis }
  template:
    metadata:
      labels: { app: wheelgate-redis }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: redis
          image: redis:7-alpine
          command: [redis-server]
          # volatile-lru evicts only keys that expire (cached pages and leases), never state.
          args:
            [
              --requirepass,
              $(REDIS_PASSWORD),
              --appendonly,
              "yes",
              --appendfsync,
              always,
              --maxmemory,
              1gb,
              --maxmemory-policy,
              volatile-lru,
            ]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: wheelgate, key: redis-password }
          ports:
            - { name: redis, containerPort: 6379 }
          readinessProbe:
            tcpSocket: { port: redis }
          resources:
            requests: { cpu: 100m, memory: 1536Mi }
            limits: { memory: 2Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /data }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
---
apiVersion: v1
kind: Service
metadata: { name: wheelgate-redis }
spec:
  clusterIP: None
  selector: { app: wheelgate-redis }
  ports:
    - { name: redis, port: 6379 }
