import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, readFileSync } from "node:fs";
import koffi from "koffi";
import { afterAll, vi } from "vitest";
import { identify, NetworkNamespace, toolEnvironment } from "#libs/linux";
import { checked, libc } from "../../libs/linux/libc.js";
import type { Rig } from "./rig.js";

/** What stands outside a testbed for the tests of one file: processes and network namespaces that end with it. */
export function outsideWorld() {
  const endings: (() => unknown)[] = [];
  afterAll(async () => {
    for (const end of endings.reverse()) await end();
  });

  function start([program, ...args]: string[], env = {}) {
    const child = spawn(program, args, { stdio: "ignore", env: toolEnvironment(env) });
    const ended = once(child, "exit");
    const stop = () => child.kill("SIGKILL") && ended;
    endings.push(stop);
    return { pid: child.pid, stop };
  }

  async function namespace() {
    const { pid } = start(["unshare", "--net", "sleep", "900"]);
    await vi.waitUntil(() => readFileSync(`/proc/${pid}/comm`, "utf8") === "sleep\n", { timeout: 30_000, interval: 5 });
    const network = new NetworkNamespace(identify(pid));
    network.sysctl({ "ipv6/conf/default/disable_ipv6": 1 });
    const succeeds = (script: string) =>
      network.run(["sh", "-c", script]).then(
        () => true,
        () => false,
      );
    return Object.assign(network, { path: `/proc/${pid}/ns/net`, succeeds });
  }

  /** A bare-IP interface, which lasts until it is closed. */
  function tun(network: NetworkNamespace, name: string, onPacket: (packet: Buffer) => void = () => {}) {
    const [TUNSETIFF, TUN_WITHOUT_PACKET_INFO] = [0x400454ca, 0x1001];
    const fd = network.within(() => openSync("/dev/net/tun", constants.O_RDWR | constants.O_NONBLOCK));
    const request = Buffer.alloc(40);
    request.write(name);
    request.writeUInt16LE(TUN_WITHOUT_PACKET_INFO, 16);
    checked(libc().ioctl(fd, TUNSETIFF, request), `create ${name}`);
    const scratch = Buffer.alloc(2048);
    const poll = koffi.node.poll(fd, { readable: true }, () => {
      const bytes = libc().read(fd, scratch, scratch.length);
      if (bytes > 0) onPacket(scratch.subarray(0, bytes));
    });
    let isOpen = true;
    const close = () => {
      if (!isOpen) return;
      isOpen = false;
      poll.close();
      closeSync(fd);
    };
    endings.push(close);
    return { write: (packet: Buffer) => isOpen && libc().write(fd, packet, packet.length), close };
  }

  return { start, namespace, tun, atEnd: (end: () => unknown) => endings.push(end) };
}

export type World = ReturnType<typeof outsideWorld>;

/** Kills some of a testbed's services, and returns once their successors are healthy. */
export async function killServices(rig: Rig, ...names: string[]) {
  const { services } = await rig.json("status");
  const pids = services.filter(({ name }) => names.includes(name)).map(({ pid }) => pid);
  for (const pid of pids) process.kill(pid, "SIGKILL");
  await vi.waitUntil(
    async () => {
      const { status, stdout } = await rig.cli("status --json");
      return status === 0 && JSON.parse(stdout).services.every(({ pid }) => !pids.includes(pid));
    },
    { timeout: 60_000, interval: 300 },
  );
}
