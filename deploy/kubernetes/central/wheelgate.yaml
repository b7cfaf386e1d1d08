# It needs no role: every service account may read the cluster's public keys.
apiVersion: v1
kind: ServiceAccount
metadata: { name: wheelgate }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: wheelgate }
spec:
  replicas: 3
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: wheelgate }
  template:
    metadata:
      labels: { app: wheelgate }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8708" }
    spec:
      serviceAccountName: wheelgate
      automountServiceAccountToken: true
      terminationGracePeriodSeconds: 630 # must exceed shutdown.delay plus shutdown.timeout
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: wheelgate }
      containers:
        - name: wheelgate
          image: wheelgate
          args: [serve, --config, /etc/wheelgate/config.yaml]
          env:
            - name: WHEELGATE_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: { name: wheelgate, key: admin-token }
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: wheelgate, key: redis-password }
          ports:
            - { name: http, containerPort: 8708 }
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: { cpu: 500m, memory: 512Mi, ephemeral-storage: 30Gi }
            limits: { memory: 1536Mi } # a PyPI-sized root list peaks at about 160 MiB
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/wheelgate, readOnly: true }
            - { name: data, mountPath: /var/lib/wheelgate }
      volumes:
        - name: config
          configMap: { name: wheelgate }
        - name: data
          emptyDir: { sizeLimit: 30Gi }
---
apiVersion: v1
kind: Service
metadata: { name: wheelgate }
spec:
  selector: { app: wheelgate }
  ports:
    - { name: http, port: 8708, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: wheelgate }
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: wheelgate }
