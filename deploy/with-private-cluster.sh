#!/bin/sh
# Usage: with-private-docker.sh sh deploy/with-private-cluster.sh COMMAND...
# Runs a command beside a Kubernetes cluster of one machine, in namespaces that have no way out and end with the command.
# The Docker engine only builds the images. docs/deployment.md says where to get the programs. Needs root.
set -eu
cd "$(dirname "$0")/.."

if [ "${1:-}" != --inside ]; then
  for program in etcd kube-apiserver kube-controller-manager kube-scheduler kubelet kubectl coredns; do
    command -v $program >/dev/null || { echo "$program is not on PATH; see docs/deployment.md#kubernetes" >&2 && exit 1; }
  done
  . deploy/work-folder.sh
  make_work_folder cluster
  docker build --quiet --file deploy/Dockerfile --build-arg BASE="$AIRSLICE_BASE_IMAGE" --tag airslice . >/dev/null
  printf 'FROM airslice\nENTRYPOINT ["tini", "--", "sleep", "infinity"]\nCMD []\n' | docker build --quiet --tag pause - >/dev/null
  image=airslice:$(node -p 'require("./package.json").version')
  docker tag airslice "$image"
  docker save --output "$work/images.tar" "$image" pause
  unshare --net --mount --pid --fork --kill-child --mount-proc sh "$0" --inside "$work" "$@"
  exit
fi

work=$2
shift 2
address=10.244.0.1
export KUBECONFIG="$work/kubeconfig"

# Starts a program, with its output in a log of its name.
start() { "$@" >"$work/$1.log" 2>&1 & }

wait_for() {
  for _ in $(seq 300); do
    if "$@" >/dev/null 2>&1; then return; fi
    sleep 0.5
  done
  tail -n 5 "$work"/*.log >&2
  echo "The cluster did not come up: \"$*\" still fails" >&2
  exit 1
}

ip link set lo up
ip link add pods type bridge
ip address add $address/24 dev pods
ip link set pods up

# The kubelet, the runtime and the pods' host paths write to fixed places under these.
for folder in /run /var/lib /var/log /usr/libexec; do
  mkdir -p "$work/over$folder/changes" "$work/over$folder/work"
  mount -t overlay overlay -o "lowerdir=$folder,upperdir=$work/over$folder/changes,workdir=$work/over$folder/work" $folder
done
mount --make-rshared /
# The kubelet would set these for the whole machine, unless it reads what it wants.
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
  kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
  file=$(mktemp "$work/setting-XXXXXX")
  echo "${setting#*=}" >"$file"
  mount --bind "$file" "/proc/sys/${setting%=*}"
done
for hierarchy in $(awk '$3 ~ /^cgroup2?$/ { print $2 }' /proc/mounts); do
  mkdir -p "$hierarchy/${work##*/}"
  for file in cpuset.cpus cpuset.mems; do
    [ ! -f "$hierarchy/$file" ] || cat "$hierarchy/$file" >"$hierarchy/${work##*/}/$file"
  done
done

mkdir "$work/cni"
cat >"$work/cni/pods.conflist" <<END
{ "cniVersion": "1.0.0", "name": "pods",
  "plugins": [{ "type": "bridge", "bridge": "pods", "ipam": { "type": "host-local", "subnet": "10.244.0.0/24" } }] }
END
cat >"$work/containerd.toml" <<END
version = 2
root = "$work/containerd"
state = "/run/cluster"
grpc.address = "/run/cluster/containerd.sock"
[plugins."io.containerd.internal.v1.opt"]
path = "$work/opt"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "pause:latest"
restrict_oom_score_adj = true
cni = { conf_dir = "$work/cni", bin_dir = "${CNI_PATH:-$(dirname "$(command -v kubelet)")/../lib/cni}" }
END
start containerd --config "$work/containerd.toml"

node -e 'process.stdout.write(crypto.generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs1", format: "pem" }))' >"$work/accounts.key"
token=$(cat /proc/sys/kernel/random/uuid)
echo "$token,admin,admin,system:masters" >"$work/tokens.csv"
cat >"$KUBECONFIG" <<END
apiVersion: v1
kind: Config
clusters: [{ name: airslice-test, cluster: { server: "https://$address:6443", certificate-authority: $work/api/apiserver.crt } }]
users: [{ name: admin, user: { token: $token } }]
contexts: [{ name: airslice-test, context: { cluster: airslice-test, user: admin } }]
current-context: airslice-test
END
export KUBECACHEDIR="$work/kubectl"
start etcd --data-dir "$work/etcd"
start kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $address --cert-dir "$work/api" \
  --service-cluster-ip-range 10.96.0.0/24 --token-auth-file "$work/tokens.csv" --authorization-mode RBAC \
  --service-account-issuer private --service-account-key-file "$work/accounts.key" \
  --service-account-signing-key-file "$work/accounts.key" --kubelet-preferred-address-types InternalIP
wait_for kubectl get --raw /readyz
ctr --address /run/cluster/containerd.sock --namespace k8s.io images import "$work/images.tar" >/dev/null

cat >"$work/kubelet.yaml" <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/cluster/containerd.sock
authentication: { anonymous: { enabled: true }, webhook: { enabled: false } }
authorization: { mode: AlwaysAllow }
cgroupRoot: /${work##*/}
clusterDNS: [$address]
clusterDomain: cluster.local
resolvConf: ""
failSwapOn: false
makeIPTablesUtilChains: false
oomScoreAdj: 0
evictionHard: { memory.available: 100Mi }
imageGCHighThresholdPercent: 100
END
printf '. {\n  kubernetes cluster.local {\n    kubeconfig %s airslice-test\n  }\n}\n' "$KUBECONFIG" >"$work/Corefile"
start kube-controller-manager --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0
start kube-scheduler --kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0
start kubelet --kubeconfig "$KUBECONFIG" --config "$work/kubelet.yaml" --root-dir "$work/kubelet" \
  --hostname-override machine --node-ip $address
start coredns -conf "$work/Corefile"
wait_for kubectl wait --for condition=Ready --timeout 0 node/machine

# In place of a provisioner, a few folders wait for claims.
for number in 1 2 3 4; do
  mkdir "$work/volume-$number"
  kubectl apply --filename - >/dev/null <<END
apiVersion: v1
kind: PersistentVolume
metadata: { name: volume-$number }
spec:
  capacity: { storage: 50Gi }
  accessModes: [ReadWriteOnce]
  local: { path: $work/volume-$number }
  nodeAffinity:
    required: { nodeSelectorTerms: [{ matchExpressions: [{ key: kubernetes.io/hostname, operator: Exists }] }] }
END
done
"$@"
