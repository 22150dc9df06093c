apiVersion: v1
kind: Service
metadata:
  name: gaussmesh-node
spec:
  clusterIP: None
  selector: { app.kubernetes.io/name: gaussmesh, app.kubernetes.io/component: node }
  ports:
    - { name: http, port: 8080 }
---
# A node is named after its pod, so its name, position and state outlive a rescheduling.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: gaussmesh-node
spec:
  serviceName: gaussmesh-node
  replicas: 8
  podManagementPolicy: Parallel
  selector:
    matchLabels: { app.kubernetes.io/name: gaussmesh, app.kubernetes.io/component: node }
  template:
    metadata:
      labels: { app.kubernetes.io/name: gaussmesh, app.kubernetes.io/component: node }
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
        - name: node
          image: gaussmesh:0.1.0
          args:
            - node
            - --coordinator=gaussmesh-coordinator:7300
            - --scatter=10
            - --token-file=/secrets/token
            - --state-dir=/state
          ports:
            - { name: quic, containerPort: 7400, protocol: UDP }
            - { name: http, containerPort: 8080 }
          readinessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 10m, memory: 32Mi }
            limits: { memory: 128Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secrets, mountPath: /secrets, readOnly: true }
            - { name: state, mountPath: /state }
      volumes:
        - name: secrets
          secret: { secretName: gaussmesh, defaultMode: 0440 }
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 64Mi }
