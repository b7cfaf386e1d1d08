apiVersion: v1
kind: ServiceAccount
metadata: { name: build }
automountServiceAccountToken: false
---
apiVersion: batch/v1
kind: Job
metadata: { name: build }
spec:
  template:
    spec:
      restartPolicy: Never
      serviceAccountName: build
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000 # lets the sidecar's user read its token
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        - name: wheelgate
          image: wheelgate
          restartPolicy: Always
          args: [serve, --config, /etc/wheelgate/config.yaml]
          # The kubelet cannot reach a port bound to 127.0.0.1, so the probe runs in the container.
          startupProbe:
            exec:
              command:
                [
                  node,
                  -e,
                  "fetch('http://127.0.0.1:8708/readyz').then((r) => process.exit(+!r.ok))",
                ]
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 30
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/wheelgate, readOnly: true }
            - { name: token, mountPath: /run/secrets/wheelgate, readOnly: true }
            - { name: cache, mountPath: /var/lib/wheelgate }
      containers:
        - name: build
          image: python:3.13-slim
          command: [pip, install, --target, /tmp/site, requests]
          env:
            - { name: PIP_INDEX_URL, value: "http://127.0.0.1:8708/simple/" }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      volumes:
        - name: config
          configMap: { name: wheelgate-sidecar }
        - name: token
          projected:
            sources:
              # Without an audience, the token would be one for the API server.
              - serviceAccountToken: { path: token, audience: wheelgate, expirationSeconds: 3600 }
        - name: cache
          emptyDir: { sizeLimit: 8Gi }
