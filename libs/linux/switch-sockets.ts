import { closeSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { checked, cInt, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";
import { receiveDrops, sizeReceiveBuffer } from "./receive-buffer.js";

/** The same on every architecture. */
const [PIDFD_OPEN, PIDFD_GETFD] = [434, 438];
const SIOCGIFNAME = 0x8910;
const [SOL_PACKET, PACKET_IGNORE_OUTGOING] = [263, 23];
const NAME_BYTES = 16;
/** About 3,600 full packets, which a 100 MHz NR cell carries in 0.1 s. The system's usual size holds 90. */
const BUFFER_BYTES = 4 * 1024 * 1024;

/**
 * Open vSwitch's userspace datapath reads each port from a packet socket. It has no setting for that socket's buffer,
 * and does not count what overflows it. This borrows the sockets, enlarges them, and returns each one's overflow by its
 * interface. The result is empty where this process may not trace the switch, as in a container.
 */
export function tendSwitchSockets(network: NetworkNamespace, switchFolder: string): Map<string, number> {
  const drops = new Map<string, number>();
  attempt(() => {
    const pid = Number(readFileSync(join(switchFolder, "ovs-vswitchd.pid"), "utf8"));
    // Only sockets of the switch's own namespace are touched, even if another process has that pid by now.
    const interfaces = packetSocketsIn(network);
    withDescriptor(libc().syscall(PIDFD_OPEN, pid, 0, 0), (pidFd) => {
      for (const name of readdirSync(`/proc/${pid}/fd`)) {
        attempt(() => {
          if (!interfaces.has(readlinkSync(`/proc/${pid}/fd/${name}`))) return;
          withDescriptor(libc().syscall(PIDFD_GETFD, pidFd, Number(name), 0), (fd) => {
            const index = interfaces.get(readlinkSync(`/proc/self/fd/${fd}`));
            if (!index) return;
            sizeReceiveBuffer(fd, BUFFER_BYTES);
            // The switch's own filter drops what goes out too, but only after the kernel has made it a copy.
            libc().setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, cInt(1), 4);
            drops.set(interfaceName(fd, index), receiveDrops(fd));
          });
        });
      }
    });
  });
  return drops;
}

/** The switch may restart, or close a socket, at any moment. */
function attempt(work: () => void): void {
  try {
    work();
  } catch {
    // The next look tries again.
  }
}

function withDescriptor(fd: number, use: (fd: number) => void): void {
  checked(fd, "borrow the switch's socket");
  try {
    use(fd);
  } finally {
    closeSync(fd);
  }
}

/** The index of each bound one's interface, by what /proc calls the socket. */
function packetSocketsIn(network: NetworkNamespace): Map<string, number> {
  const [, ...rows] = network.within(() => readFileSync("/proc/thread-self/net/packet", "utf8")).split("\n");
  return new Map(
    rows.flatMap((row) => {
      const [, , , , index, , , , inode] = row.trim().split(/\s+/);
      return Number(index) > 0 ? [[`socket:[${inode}]`, Number(index)]] : [];
    }),
  );
}

function interfaceName(fd: number, index: number): string {
  const request = Buffer.alloc(40);
  request.writeInt32LE(index, NAME_BYTES);
  checked(libc().ioctl(fd, SIOCGIFNAME, request), "name an interface");
  return request.toString("latin1", 0, request.indexOf(0));
}
