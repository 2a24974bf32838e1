import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { appendFileSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { FIXED_ADDRESSES, guestShell, withLinuxLibrary } from "../support/guest.js";
import { tar } from "../support/images.js";
import { Rig } from "../support/rig.js";
import { UUTILS, upWithUutils } from "../support/uutils.js";

// A virtual machine stands in for a user's machine, with cgroup v2, uutils and systemd. The tests build on each other.

const MIB = 2 ** 20;
/** One has a systemd unit, and the other an init script too. */
const DAEMONS = ["nats-server", "snmpd"];
const rig = new Rig();
afterAll(() => rig.dispose());

const inGuest = guestShell(rig);

/** The guest's first process is its agent, so systemd is the first of a PID namespace. */
function underSystemd(script: string): Promise<string> {
  return inGuest("exec nsenter --pid --mount --wd=/root --target $(cat systemd.pid) sh -e", Buffer.from(script));
}

/** An apt source, in the folder "debs". */
function daemonPackages(): Buffer {
  const cwd = join(rig.home, "debs");
  mkdirSync(cwd);
  execFileSync("apt-get", ["-qq", "-o", "APT::Sandbox::User=root", "download", ...DAEMONS], { cwd });
  for (const name of readdirSync(cwd)) {
    const control = execFileSync("dpkg-deb", ["--field", name], { cwd, encoding: "utf8" });
    const bytes = readFileSync(join(cwd, name));
    const sum = createHash("sha256").update(bytes).digest("hex");
    appendFileSync(join(cwd, "Packages"), `${control}Filename: ./${name}\nSize: ${bytes.length}\nSHA256: ${sum}\n\n`);
  }
  return tar("-C", rig.home, "debs");
}

beforeAll(async () => {
  // The script around QEMU runs on the host's coreutils.
  await upWithUutils(rig);
  await rig.json("image kernel");
  // The daemons bring what they depend on, and are then taken out again. A container does that faster.
  await rig.json(`image build --include systemd,dbus,runc,e2fsprogs,rust-coreutils,${DAEMONS.join()}`);
  await rig.json("slice create guest --image debian");
  await inGuest("tar -x", withLinuxLibrary("deploy", "test/slow/guest"));
  await inGuest("tar -x -C /srv", daemonPackages());
  await inGuest(`dpkg --purge ${DAEMONS.join(" ")}
    rm -f /etc/apt/sources.list.d/*; echo 'deb [trusted=yes] file:/srv/debs ./' >/etc/apt/sources.list
    for tool in ${UUTILS}/*; do /usr/bin/coreutils ln -sf "$tool" /usr/bin/; done`);
  await rig.json("slice save guest machine");
  await rig.json("slice destroy guest");
  await rig.json("slice create guest --backend vm --image machine");
  // The kernel loads the module of each when it is opened, and "airslice up" opens the first.
  await inGuest("mkdir /dev/net; mknod /dev/net/tun c 10 200; mknod /dev/loop-control c 10 237; : </dev/net/tun");
  await inGuest(FIXED_ADDRESSES);
});

test("in a pod, containers have what its limits leave, and run out of memory before it does", async () => {
  const script = `cd /sys/fs/cgroup; echo +cpu +memory >cgroup.subtree_control; mkdir pod; cd pod
    echo 400M >memory.max; echo 1 >memory.oom.group; echo 150000 100000 >cpu.max; echo 2000 >pids.max
    echo $$ >cgroup.procs; cd /root
    exec unshare --cgroup --mount sh -ec 'umount /sys/fs/cgroup; mount -t cgroup2 cgroup /sys/fs/cgroup
      mkdir /sys/fs/cgroup/init; echo $$ >/sys/fs/cgroup/init/cgroup.procs; exec ./node test/slow/guest/in-pod.mjs'`;
  expect(JSON.parse(await inGuest(script))).toEqual({
    ceilings: { cpuPercent: 150, memoryBytes: 200 * MIB, processes: 1488 },
    statusOfHog: "137\n",
  });
});

test("under systemd and uutils, a container has a delegated scope, whose limits outlast a reload", async () => {
  await inGuest(`echo $$ >/sys/fs/cgroup/cgroup.procs
    setsid unshare --pid --fork --mount-proc /lib/systemd/systemd --unit=dbus.service </dev/null >/dev/null 2>&1 &
    until [ -S /run/dbus/system_bus_socket ]; do sleep 1; done
    cat /proc/$!/task/$!/children >systemd.pid`);
  const found = await underSystemd("systemctl start dbus.service; ./node test/slow/guest/under-systemd.mjs");
  expect(JSON.parse(found)).toEqual({
    cgroup: expect.stringMatching(/^\/system\.slice\/airslice-\w+-one\.scope$/),
    unit: "Delegate=yes\n",
    atStart: ["25000 100000", `${64 * MIB}`, "0", "40"],
    changed: ["max 100000", `${96 * MIB}`, "0", "50"],
    inside: "/usr/bin/coreutils\n0 700\n0 1777\n0 1777\n137\n",
    processes: expect.toBeOneOf([1, 2]),
    kept: "mine\n",
    left: [],
    ceilings: expect.objectContaining({ cpuPercent: 50, memoryBytes: 3072 * MIB }),
  });
});

test("set-up neither starts nor enables the daemons that it installs, and their owner still can", async () => {
  const states = `systemctl show --property=ActiveState,UnitFileState,InactiveExitTimestampMonotonic ${DAEMONS.join(" ")}`;
  const found = await underSystemd(`printf '%s why\\n' ${DAEMONS.join(" ")} >list
    sh deploy/install-packages.sh list </dev/null; ${states}`);
  const off = ["ActiveState=inactive", "InactiveExitTimestampMonotonic=0", "UnitFileState=disabled"];
  expect(found.match(/.+/g)?.sort()).toEqual([...off, ...off].sort());
  expect(await inGuest("find /etc/rc?.d /var/lib -maxdepth 1 -name 'S*snmpd' -o -name 'airslice*'")).toBe("");
  expect(await underSystemd("systemctl enable --now nats-server; systemctl is-active nats-server")).toBe("active\n");
});

test("under uutils, a virtual machine is halted with its files written", async () => {
  await inGuest("echo unsynced >notes");
  await rig.json("slice stop guest");
  await rig.json("slice start guest");
  expect(await inGuest("cat notes")).toBe("unsynced\n");
});
