import { closeSync } from "node:fs";
import koffi from "koffi";
import { checked, cInt, lastError, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";

const [AF_PACKET, SOCK_RAW, SOCK_NONBLOCK, SOCK_CLOEXEC] = [17, 3, 0x800, 0x80000];
const [SOL_SOCKET, SO_RCVBUFFORCE, SOL_PACKET, PACKET_STATISTICS] = [1, 33, 263, 6];
const SIOCGIFINDEX = 0x8933;
export const EVERY_PROTOCOL = 3;
const BUFFER_BYTES = 2 * 1024 * 1024;
const BATCH_FRAMES = 256;

export interface Sniffer {
  /** False once the interface has gone. */
  readonly isOpen: boolean;
  /** Frames that the kernel dropped since the last call. */
  overruns(): number;
  close(): void;
}

/** A non-blocking socket on one interface. With protocol 0 it only sends. `prepare` runs before any frame can arrive. */
export function openPacketSocket(
  namespace: NetworkNamespace,
  name: string,
  protocol: number,
  prepare?: (fd: number) => void,
): number {
  const fd = namespace.within(() =>
    checked(libc().socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "open a packet socket"),
  );
  try {
    const request = Buffer.alloc(40);
    request.write(name);
    checked(libc().ioctl(fd, SIOCGIFINDEX, request), `find ${name}`);
    const address = Buffer.alloc(20);
    address.writeUInt16LE(AF_PACKET, 0);
    address.writeUInt16BE(protocol, 2);
    request.copy(address, 4, 16, 20);
    prepare?.(fd);
    checked(libc().bind(fd, address, address.length), `listen on ${name}`);
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

/** The frames for which a packet socket had no room since the last call. */
export function overrunsOf(fd: number): number {
  const counters = Buffer.alloc(8);
  libc().getsockopt(fd, SOL_PACKET, PACKET_STATISTICS, counters, cInt(8));
  return counters.readUInt32LE(4);
}

/** Shows every frame that passes an interface, both ways. */
export function sniff(namespace: NetworkNamespace, name: string, onFrame: (frame: Buffer) => void): Sniffer {
  const fd = openPacketSocket(namespace, name, EVERY_PROTOCOL, (opened) => {
    // Without the privilege for it, the usual buffer has to do.
    libc().setsockopt(opened, SOL_SOCKET, SO_RCVBUFFORCE, cInt(BUFFER_BYTES), 4);
  });

  const scratch = Buffer.alloc(65536);
  const poll = koffi.node.poll(fd, { readable: true }, () => {
    for (let count = 0; sniffer.isOpen && count < BATCH_FRAMES; count++) {
      const bytes = libc().read(fd, scratch, scratch.length);
      if (bytes >= 0) onFrame(Buffer.from(scratch.subarray(0, bytes)));
      else if (lastError() === "EAGAIN") return;
      else sniffer.close();
    }
  });
  const sniffer = {
    isOpen: true,
    overruns: (): number => (sniffer.isOpen ? overrunsOf(fd) : 0),
    close(): void {
      if (!sniffer.isOpen) return;
      sniffer.isOpen = false;
      poll.close();
      closeSync(fd);
    },
  };
  return sniffer;
}
