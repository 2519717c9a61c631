# Push the image of workers/Dockerfile to your registry, name it in both deployments below, and:
#
#   csemdist certificates tls
#   kubectl create secret generic csemdist-tls --from-file=tls
#   kubectl create secret generic csemdist-s3 --from-env-file=s3.env   # AWS_ACCESS_KEY_ID and the like
#   kubectl apply -f cluster/kubernetes.yaml
#   kubectl port-forward deployment/csemdist-scheduler 8786 8787
#   kubectl scale deployment/csemdist-worker --replicas 50
#
# Stores are s3:// URLs. The dashboard listens on its pod's loopback, so only the port-forward reaches it.
# The Dask operator is not used, since it needs an open dashboard to scale down.
apiVersion: v1
kind: Service
metadata:
  name: csemdist-scheduler
spec:
  selector: {app: csemdist-scheduler}
  ports:
    - {name: tls-comm, port: 8786}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: csemdist-scheduler
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app: csemdist-scheduler}
  template:
    metadata:
      labels: {app: csemdist-scheduler}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      enableServiceLinks: false
      volumes:
        - name: tls
          secret: {secretName: csemdist-tls, defaultMode: 288}  # 0440
      containers:
        - name: scheduler
          image: csemdist:local
          args: [csemdist, scheduler, --host, 0.0.0.0,
                 --tls-ca-file, /tls/ca.pem, --tls-cert, /tls/scheduler.pem, --tls-key, /tls/scheduler.key]
          envFrom: [{secretRef: {name: csemdist-s3}}]
          volumeMounts: [{name: tls, mountPath: /tls, readOnly: true}]
          ports:
            - {name: tls-comm, containerPort: 8786}
          readinessProbe:
            exec:
              command: [python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health', timeout=5)"]
            timeoutSeconds: 10
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: csemdist-worker
spec:
  replicas: 8
  selector:
    matchLabels: {app: csemdist-worker}
  template:
    metadata:
      labels: {app: csemdist-worker}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      enableServiceLinks: false
      volumes:
        - name: tls
          secret: {secretName: csemdist-tls, defaultMode: 288}
      containers:
        - name: worker
          image: csemdist:local
          args: [csemdist, worker, "tls://csemdist-scheduler:8786", --workers, "1",
                 --tls-ca-file, /tls/ca.pem, --tls-cert, /tls/worker.pem, --tls-key, /tls/worker.key]
          envFrom: [{secretRef: {name: csemdist-s3}}]
          volumeMounts: [{name: tls, mountPath: /tls, readOnly: true}]
          resources:
            requests: {cpu: "1", memory: 1Gi}
