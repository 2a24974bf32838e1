import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

// QEMU's emulated processor is too slow for a testbed's deadlines. This machine's clock counts instructions, one in each
// nanosecond, so that its programs find a slow processor and no more than that. It has no network.

const MODULES = "virtio_pci 9pnet_virtio 9p overlay";
const ENDED = "the script ended with";

const INIT = `#!/bin/busybox sh
export PATH=/bin
/bin/busybox mkdir -p /proc /sbin /host /own /root
/bin/busybox --install -s /bin
ln -s /bin/busybox /sbin/modprobe
mount -t proc proc /proc
modprobe -a ${MODULES}
shared=ro,trans=virtio,version=9p2000.L,cache=loose,msize=262144
mount -t 9p -o $shared modules /lib/modules
mount -t 9p -o $shared host /host
mount -t tmpfs tmpfs /own
mkdir /own/files /own/work
mount -t overlay -o lowerdir=/host,upperdir=/own/files,workdir=/own/work overlay /root
modprobe -a tun loop crc32c_generic ext4
cd /root
mount -t proc proc proc
mount -t sysfs sys sys
mount -t cgroup2 cgroup sys/fs/cgroup
mount -t devtmpfs dev dev
mkdir dev/pts dev/shm
mount -t devpts devpts dev/pts
ln -s /proc/self/fd dev/fd
# Slices' disks are promised far more room than they take.
for folder in run var/tmp dev/shm; do mount -t tmpfs -o size=100g tmpfs $folder; done
cp /script run/script
ip link set lo up
# QEMU translates a program's code anew at each new address.
echo 0 >/proc/sys/kernel/randomize_va_space
mount --move . /
{ chroot . /bin/sh -e /run/script; echo "${ENDED} $?"; } <dev/null 2>&1 | sed '/${ENDED}/q'
poweroff -n -f
`;

const quoted = (word: string) => `'${word.replaceAll("'", "'\\''")}'`;

/** `kernel` is the tree of the image "kernel". */
function writeRamDisk(kernel: string, folder: string, script: string): string {
  const files = join(folder, "ram-disk");
  mkdirSync(files, { recursive: true });
  writeFileSync(join(files, "init"), INIT, { mode: 0o755 });
  const start = `export PATH=${quoted(process.env.PATH ?? "")} HOME=/root TMPDIR=/var/tmp; cd ${quoted(process.cwd())}`;
  writeFileSync(join(files, "script"), `${start}\n${script}`);
  const pack = `list=$(echo lib/modules/*/modules.dep)
    needed=$(for name in ${MODULES}; do grep "^[^:]*/$name\\.ko[^:]*:" $list; done | tr -d : | tr ' ' '\\n' | sort -u)
    cp --parents bin/busybox $list $(printf "$(dirname $list)/%s " $needed) "$1"
    cd "$1"; find . | bin/busybox cpio -o -H newc -R 0:0 >"$1.cpio"`;
  execFileSync("sh", ["-ec", pack, "sh", files], { cwd: kernel, stdio: "pipe" });
  return `${files}.cpio`;
}

/** Runs a script in this folder, on Debian's kernel and a copy of this machine's files. `folder` takes its own files. */
export async function inCountedMachine(kernel: string, folder: string, script: string, signal: AbortSignal) {
  const share = (tag: string, path: string) => [
    "-virtfs",
    `local,mount_tag=${tag},path=${path},security_model=none,readonly=on,multidevs=remap`,
  ];
  const log = join(folder, "console.log");
  const options = [
    ..."-accel tcg -icount shift=0 -cpu Nehalem -m 3G -nodefaults -no-user-config -no-reboot -display none".split(" "),
    ...["-serial", `file:${log}`, "-kernel", join(kernel, "vmlinuz"), "-initrd", writeRamDisk(kernel, folder, script)],
    ...["-append", "console=ttyS0 loglevel=0 panic=-1 cryptomgr.notests no_timer_check mitigations=off"],
    ...share("host", "/"),
    ...share("modules", join(kernel, "lib/modules")),
  ];
  await once(spawn("qemu-system-x86_64", options, { stdio: ["ignore", "ignore", "inherit"], signal }), "close");
  const [output = "", status] = readFileSync(log, "utf8").replaceAll("\r", "").split(ENDED);
  return { output, status: status === undefined ? undefined : Number.parseInt(status, 10) };
}
