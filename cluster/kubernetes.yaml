# For the Dask operator. Push the image of workers/Dockerfile to your registry, name it below, and:
#
#   csemdist certificates tls
#   kubectl create secret generic csemdist-tls --from-file=tls
#   kubectl create secret generic csemdist-s3 --from-env-file=s3.env   # AWS_ACCESS_KEY_ID and the like
#   kubectl apply -f cluster/kubernetes.yaml
#   kubectl port-forward service/csemdist-scheduler 8786 8787
#
# Stores are s3:// URLs. The operator has no certificate, so scale with `replicas`, not with its autoscaler.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: csemdist
spec:
  scheduler:
    spec:
      securityContext: &user {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      volumes: &volumes
        - name: tls
          secret: {secretName: csemdist-tls, defaultMode: 288}  # 0440
      containers:
        - name: scheduler
          image: &image csemdist:local
          args: [csemdist, scheduler, --host, 0.0.0.0, --expose-dashboard,
                 --tls-ca-file, /tls/ca.pem, --tls-cert, /tls/scheduler.pem, --tls-key, /tls/scheduler.key]
          envFrom: &s3 [{secretRef: {name: csemdist-s3}}]
          volumeMounts: &mounts [{name: tls, mountPath: /tls, readOnly: true}]
          ports:
            - {name: tcp-comm, containerPort: 8786}
            - {name: http-dashboard, containerPort: 8787}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: csemdist
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
  worker:
    replicas: 8
    spec:
      securityContext: *user
      volumes: *volumes
      containers:
        - name: worker
          image: *image
          args: [csemdist, worker, "tls://csemdist-scheduler:8786", --workers, "1",
                 --tls-ca-file, /tls/ca.pem, --tls-cert, /tls/worker.pem, --tls-key, /tls/worker.key]
          envFrom: *s3
          volumeMounts: *mounts
          resources:
            requests: {cpu: "1", memory: 1Gi}
