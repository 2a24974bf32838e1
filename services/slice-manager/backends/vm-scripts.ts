import { ROUTE_OUT } from "#libs/home";
import { COMMAND_ENVIRONMENT, EXEC_OR_127, ROUTE_METRIC } from "#libs/linux";
import { OUT_INTERFACE, ROUTER_SETTINGS } from "./backend.js";

// The shell scripts that run a virtual machine: one in its container, and the others in its initial RAM disk, on
// BusyBox. So the slice's image needs no agent, no init system and no kernel of its own.

export const AGENT_PORT = 2200;
/** QEMU's own little network, which reaches nothing but the agent's port on the container's loopback. */
export const AGENT_NETWORK = "192.0.2";

/** So many fit in the agent's answer. */
export const MAX_GUEST_ROUTES = 100;

/** Each "l" of nc's lets one more connection wait. A burst that finds no room may be reset, or never be heard of. */
const LISTEN = "l".repeat(1024);

const BOOT_MODULES = "virtio_pci virtio_blk virtio_net virtio-rng 9pnet_virtio 9p crc32c_generic ext4 overlay";

/** One word of a shell command, on one line. The reader sets NL to a line end. */
export function shellWord(text: string): string {
  return `'${text.replaceAll("'", `'\\''`).replaceAll("\n", `'"$NL"'`)}'`;
}

/** The container's first process. Its arguments are QEMU's command. */
export const HYPERVISOR: string = String.raw`
set -e
cp -R /scripts /run/initrd
cd /kernel
modules=$(echo lib/modules/*)
needed=$(for name in ${BOOT_MODULES}; do grep "^[^:]*/$name\.ko[^:]*:" $modules/modules.dep; done | tr -d : | tr ' ' '\n' | sort -u)
cp --parents bin/busybox $modules/modules.dep $(printf "$modules/%s " $needed) /run/initrd
(cd /run/initrd && find . | /kernel/bin/busybox cpio -o -H newc -R 0:0) >/run/initrd.cpio
until [ -e /sys/class/net/tap0/master ]; do sleep 0.05; done

set +e
trap 'while :; do echo halt | timeout 2 /kernel/bin/busybox nc 127.0.0.1 ${AGENT_PORT}; sleep 0.1; done &' TERM
{ "$@" 2>&1 | tail -c 2048 >/root/console.log; } &
machine=$!
while kill -0 $machine; do wait $machine; done
`;

/** Mounts the slice's files over the RAM disk. The agent keeps the old root, and each command enters the new one. */
const INIT = `#!/bin/busybox sh
set -e
export PATH=/bin
/bin/busybox mkdir -p /proc /sys /dev /sbin /cgroup /jobs /image /disk /slice
/bin/busybox --install -s /bin
ln -s /bin/busybox /sbin/modprobe
. /settings
mount -t proc proc /proc
mount -t devtmpfs dev /dev
mkdir /dev/pts /dev/shm
mount -t devpts devpts /dev/pts
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin; ln -s fd/1 /dev/stdout; ln -s fd/2 /dev/stderr
mount -t cgroup2 cgroup /cgroup
echo +pids >/cgroup/cgroup.subtree_control
mkdir /cgroup/slice
echo "$processes" >/cgroup/slice/pids.max
modprobe -a ${BOOT_MODULES}

shared=ro,trans=virtio,version=9p2000.L,cache=loose,msize=262144
mount -t 9p -o $shared modules /lib/modules
mount -t 9p -o $shared image /image
mount -t ext4 -o discard,noinit_itable /dev/vda /disk
mkdir -p /disk/files /disk/work
mount -t overlay -o $setuid,lowerdir=/image,upperdir=/disk/files,workdir=/disk/work overlay /slice
cd /slice
mkdir -p proc sys dev run tmp etc root
mount -t proc proc proc
mount -t sysfs sys sys
mount -t cgroup2 cgroup sys/fs/cgroup
mount --rbind /dev dev
mount -t tmpfs -o mode=755 tmpfs run
for folder in tmp dev/shm; do mount -t tmpfs -o mode=1777 tmpfs $folder; done
# /var/tmp is on the disk, and a full disk must not stop the boot.
[ -L var/tmp ] || { mkdir -p var/tmp && chmod 1777 var/tmp; } || true
for file in hosts hostname; do [ -f etc/$file ] || : >etc/$file; mount --bind /$file etc/$file; done
mount --move . /

hostname -F /hostname
ip link set lo up
${Object.entries(ROUTER_SETTINGS)
  .map(([path, value]) => `echo ${value} >/proc/sys/net/${path}`)
  .join("\n")}
ip address add "$address" broadcast + dev eth0
ip link set eth0 mtu "$mtu" up
for group in 224.0.0.0/4 255.255.255.255/32; do ip route add $group dev eth0 metric ${ROUTE_METRIC}; done
ip link set eth2 mtu "$mtu" name ${OUT_INTERFACE}

# The agent has a network namespace to itself: nothing on the slice's link reaches it, and no setting there cuts it off.
echo -1000 >/proc/self/oom_score_adj
unshare -n sh -c 'nsenter -n/proc/1/ns/net ip link set eth1 netns $$
  ip address add ${AGENT_NETWORK}.15/24 dev eth1
  ip link set eth1 up
  exec nc -${LISTEN} -p ${AGENT_PORT} -e /agent'
`;

/** Serves one connection, whose first line is the request. */
const AGENT = String.raw`#!/bin/sh
NL='
'
IFS= read -r request || exit
eval "set -- $request"
job=/jobs/$2
inside="nsenter -F -n/proc/1/ns/net"
case $1 in
  hello) echo ready ;;
  run)
    shift 2
    mkfifo $job.stdout $job.stderr
    echo ready
    (exec setsid /enter $job "$@" >$job.stdout 2>$job.stderr)
    echo $?
    rm -f $job.*
    # Closing with input unread would reset the connection, and lose the status.
    exec cat >/dev/null ;;
  stdout | stderr) exec cat $job.$1 ;;
  kill) for try in 1 2 3 4 5; do read -r pid <$job.pid && kill -9 -$pid && break; sleep 0.2; done; echo done ;;
  terminal)
    printf '%s\n' "$request" >$job.request
    printf '#!/bin/sh\nexec /session %s\n' $job >$job.login
    chmod +x $job.login
    telnetd -i -f /dev/null -l $job.login
    rm -f $job.* ;;
  limit) echo "$2" >/cgroup/slice/pids.max && echo done ;;
  use) echo $(awk '/^Mem(Total|Available)/ { print $2 }' /proc/meminfo) $(cat /cgroup/slice/pids.current) $(stat -f -c '%f %S' /disk) ;;
  link)
    set -f
    table='NR <= ${MAX_GUEST_ROUTES + 1} { print $1 "," $2 "," $8 }'
    echo $(exec 2>/dev/null; $inside ip -o link show eth0; echo "|"; $inside ip route get "$2"; echo "|"; exec awk "$table" /proc/1/net/route) ;;
  route)
    $inside ip link set ${OUT_INTERFACE} down
    $inside ip address flush dev ${OUT_INTERFACE}
    if [ "$2" = open ]; then
      $inside ip address add ${ROUTE_OUT.sliceAddress} dev ${OUT_INTERFACE}
      $inside ip link set ${OUT_INTERFACE} up
      $inside ip route replace default via ${ROUTE_OUT.gatewayIp} metric ${ROUTE_METRIC}
    fi && echo done ;;
  dial)
    port=$3
    shift 3
    for ip; do $inside nc -w 10 $ip $port -e /connected $job 5>&1 && exit; done </dev/null 2>/dev/null
    echo refused ;;
  listen)
    $inside nc -${LISTEN} -p $3 -e /connected $job 5>&1 >/dev/null 2>&1 &
    hex=$(printf %04X $3)
    until grep -q ":$hex 0*:0000 0A" /proc/1/net/tcp /proc/1/net/tcp6 2>/dev/null || ! kill -0 $!; do sleep 0.05; done
    sleep 0.1
    kill -0 $! && echo ready || { echo refused; exit; }
    cat >/dev/null
    kill $! ;;
  from) exec cat $job.from ;;
  to) exec cat >$job.to ;;
  halt) echo 1 >/cgroup/slice/cgroup.kill; sync; fsfreeze --freeze /disk; poweroff -n -f ;;
esac
`;

/**
 * nc runs this on a TCP connection. It names the connection on descriptor 5, and the host then opens one way of it with
 * "from" and the other with "to". A shell cannot close half a socket, so the end of the host's way ends both.
 */
const CONNECTED = `#!/bin/sh
way=$1-$$
mkfifo $way.from $way.to
echo \${way##*/} >&5
# Opening the pipe waits for "from", which would otherwise wait for ever if it came after the end.
exec 5>&- 6<&0 7>$way.from
cat <&6 >&7 &
exec 7>&-
cat $way.to
kill $! 2>/dev/null
rm -f $way.*
`;

/** Runs a command on telnetd's terminal, and then reports its status there, after the job's name. */
const SESSION = String.raw`#!/bin/sh
NL='
'
job=$1
IFS= read -r request <$job.request
eval "set -- $request"
name=$2
export SLICE_TERM=$3
stty cols $4 rows $5
shift 5
trap : INT QUIT
/enter $job "$@"
printf '\036%s%03d' $name $?
exec sleep 60
`;

const ENTER = `#!/bin/sh
echo $$ >$1.pid
echo $$ >/cgroup/slice/cgroup.procs
echo 0 >/proc/self/oom_score_adj
shift
[ -z "$SLICE_TERM" ] || term=TERM=$SLICE_TERM
exec env -i $term ${COMMAND_ENVIRONMENT.join(" ")} /bin/nsenter -n/proc/1/ns/net -m/proc/1/ns/mnt -w/proc/1/cwd/root -F -- ${EXEC_OR_127.map(shellWord).join(" ")} "$@"
`;

export const GUEST_SCRIPTS: Readonly<Record<string, string>> = {
  init: INIT,
  agent: AGENT,
  session: SESSION,
  enter: ENTER,
  connected: CONNECTED,
};
