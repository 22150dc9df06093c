# Headless, so that no proxy hides the addresses that nodes register from.
apiVersion: v1
kind: Service
metadata:
  name: gaussmesh-coordinator
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: gaussmesh, app.kubernetes.io/component: coordinator }
  ports:
    - { name: quic, port: 7300, protocol: UDP }
    - { name: http, port: 8080 }
---
# It needs no volume, as it rebuilds its view from the nodes.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gaussmesh-coordinator
spec:
  replicas: 1
  # Two at once would each know only some of the nodes.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app.kubernetes.io/name: gaussmesh, app.kubernetes.io/component: coordinator }
  template:
    metadata:
      labels: { app.kubernetes.io/name: gaussmesh, app.kubernetes.io/component: coordinator }
    spec:
      # Services would otherwise become GAUSSMESH_* variables, which the daemons read as settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: coordinator
          image: gaussmesh:0.1.0
          args:
            - coordinator
            - --radius=5.5
          ports:
            - { name: quic, containerPort: 7300, protocol: UDP }
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 10m, memory: 32Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
      volumes:
        - name: secrets
          secret: { secretName: gaussmesh, defaultMode: 0440 }
