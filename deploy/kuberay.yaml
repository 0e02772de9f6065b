# causewatch on a Ray cluster of the KubeRay operator. The agent runs beside Ray in the head pod,
# which alone has the state volume; group actors and training spread over all pods.
# Build deploy/Dockerfile, put its name under `image`, and make the secrets:
#   kubectl create secret generic causewatch \
#     --from-literal=ray-token="$(openssl rand -hex 32)" --from-file=mqtt-password=FILE

apiVersion: v1
kind: ConfigMap
metadata:
  name: causewatch
data:
  site.toml: |
    site = "plant"
    state_dir = "/var/lib/causewatch/state"

    [mqtt]
    url = "mqtt://mosquitto:1883"
    username = "causewatch"

    [[groups]]
    name = "plant"
    topics = ["plant/#"]

    [ray]
    address = "127.0.0.1:6379"
    group_actors = 8
  # Without this file in its HOME, Ray's head asks the clouds' metadata addresses who it is.
  ray_bootstrap_config.yaml: "{}"
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: causewatch-state
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: causewatch
spec:
  # An open Ray port runs any code, so only the cluster's own pods reach them.
  podSelector: &own-pods
    matchLabels:
      ray.io/cluster: causewatch
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: *own-pods
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: causewatch
spec:
  headGroupSpec:
    rayStartParams:
      dashboard-host: 127.0.0.1
    template:
      spec:
        securityContext: &pod-security
          runAsNonRoot: true
          runAsUser: 10001
          fsGroup: 10001
          seccompProfile: { type: RuntimeDefault }
        automountServiceAccountToken: false
        # The agent is a Ray driver: it needs the head's sockets, shared memory and process ids.
        shareProcessNamespace: true
        terminationGracePeriodSeconds: 60
        containers:
          - name: ray-head
            image: &image causewatch:0.1.0
            securityContext: &container-security
              allowPrivilegeEscalation: false
              capabilities: { drop: [ALL] }
            env: &ray-environment
              - &token-mode { name: RAY_AUTH_MODE, value: token }
              - &token
                name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: { name: causewatch, key: ray-token }
              - { name: RAY_USAGE_STATS_ENABLED, value: "0" }
              - { name: RAY_ROTATION_MAX_BYTES, value: "4194304" }
              - { name: RAY_ROTATION_BACKUP_COUNT, value: "1" }
              - { name: OPENBLAS_NUM_THREADS, value: "1" }
              - { name: HOME, value: /var/lib/causewatch }
            resources: &size
              requests: { cpu: "2", memory: 4Gi }
              limits: { cpu: "2", memory: 4Gi }
            volumeMounts: &head-mounts
              - { name: state, mountPath: /var/lib/causewatch }
              - { name: config, mountPath: /etc/causewatch }
              - name: config
                mountPath: /var/lib/causewatch/ray_bootstrap_config.yaml
                subPath: ray_bootstrap_config.yaml
              - { name: ray-tmp, mountPath: /tmp/ray }
              - { name: shared-mem, mountPath: /dev/shm }
          - name: agent
            image: *image
            securityContext: *container-security
            env:
              - *token-mode
              - *token
              - name: CAUSEWATCH_MQTT_PASSWORD
                valueFrom:
                  secretKeyRef: { name: causewatch, key: mqtt-password }
            resources:
              requests: { cpu: 250m, memory: 512Mi }
              limits: { memory: 1Gi }
            volumeMounts: *head-mounts
            livenessProbe:
              exec:
                command: [causewatch, status, --config, /etc/causewatch/site.toml]
              initialDelaySeconds: 180
              periodSeconds: 30
              timeoutSeconds: 10
        volumes:
          - name: state
            persistentVolumeClaim: { claimName: causewatch-state }
          - name: config
            configMap: { name: causewatch }
          - name: ray-tmp
            emptyDir: { sizeLimit: 2Gi }
          - name: shared-mem
            emptyDir: { medium: Memory, sizeLimit: 2Gi }
  workerGroupSpecs:
    - groupName: workers
      replicas: 2
      minReplicas: 0
      maxReplicas: 16
      rayStartParams: {}
      template:
        spec:
          securityContext: *pod-security
          automountServiceAccountToken: false
          containers:
            - name: ray-worker
              image: *image
              securityContext: *container-security
              env: *ray-environment
              resources: *size
