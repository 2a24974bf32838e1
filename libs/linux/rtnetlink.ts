import { closeSync } from "node:fs";
import { getSystemErrorName } from "node:util";
import { checked, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";

// The messages of rtnetlink(7). Running `ip` for a node's few requests would cost more than the rest of its boot.

const [AF_NETLINK, SOCK_RAW, SOCK_CLOEXEC, SIOCGIFINDEX] = [16, 3, 0x80000, 0x8933];
const HEADER_BYTES = 16;

export const AF_INET = 2;
export const MessageType = {
  error: 2,
  done: 3,
  newLink: 16,
  getLink: 18,
  setLink: 19,
  newAddress: 20,
  deleteAddress: 21,
  getAddress: 22,
  newRoute: 24,
  getRoute: 26,
} as const;
export const MessageFlag = { request: 1, acknowledge: 4, dump: 0x300, createOrReplace: 0x500 } as const;
export const LinkFlag = { up: 1, noArp: 0x80, multicast: 0x1000, carrier: 0x10000 } as const;
export const LinkAttribute = { address: 1, name: 3, mtu: 4, master: 10 } as const;
export const RouteAttribute = { destination: 1, source: 2, interface: 4, metric: 6 } as const;
export const RouteType = { unicast: 1, local: 2 } as const;

const scratch: Buffer = Buffer.alloc(32768);

export class KernelRefusal extends Error {
  constructor(
    action: string,
    /** Such as ENODEV. */
    readonly code: string,
  ) {
    super(`cannot ${action}: ${code}`);
  }
}

/** Returns the bodies of the answers, or throws a KernelRefusal. */
export type Request = (type: number, flags: number, body: readonly Uint8Array[]) => Buffer[];

export function openRtnetlink(network: NetworkNamespace, action: string, flags = 0): number {
  return network.within(() => checked(libc().socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | flags, 0), action));
}

/** The socket of the innermost `onOneSocket`. */
let shared: { readonly network: NetworkNamespace; readonly fd: number } | undefined;

/** Runs synchronous code whose requests to this namespace share a socket. To open one costs more than most requests. */
export function onOneSocket<T>(network: NetworkNamespace, action: string, use: (fd: number) => T): T {
  if (shared?.network === network) return use(shared.fd);
  const [outer, fd] = [shared, openRtnetlink(network, action)];
  shared = { network, fd };
  try {
    return use(fd);
  } finally {
    shared = outer;
    closeSync(fd);
  }
}

/** `indexOf` throws if there is no such interface. */
export function withRtnetlink<T>(
  network: NetworkNamespace,
  action: string,
  use: (request: Request, indexOf: (name: string) => number) => T,
): T {
  return onOneSocket(network, action, (fd) => use(requestsOn(fd, action), (name) => indexOf(fd, name)));
}

/** The kernel does the work within these calls, so a read never waits. */
function requestsOn(fd: number, action: string): Request {
  return (type, flags, body) => {
    const allFlags = flags | MessageFlag.request | MessageFlag.acknowledge;
    const message = Buffer.concat([words(0, type | (allFlags << 16), 0, 0), ...body]);
    message.writeUInt32LE(message.length);
    checked(libc().write(fd, message, message.length), action);
    const answers: Buffer[] = [];
    for (;;) {
      const bytes = checked(libc().read(fd, scratch, scratch.length), action);
      for (const answer of messagesIn(scratch.subarray(0, bytes))) {
        if (answer.type !== MessageType.error && answer.type !== MessageType.done) {
          answers.push(Buffer.from(answer.body));
          continue;
        }
        const status = answer.body.readInt32LE();
        if (status >= 0) return answers;
        throw new KernelRefusal(action, getSystemErrorName(status));
      }
    }
  };
}

function indexOf(fd: number, name: string): number {
  const question = Buffer.alloc(40);
  question.write(name, 0, 15);
  checked(libc().ioctl(fd, SIOCGIFINDEX, question), `find ${name}`);
  return question.readUInt32LE(16);
}

export function* messagesIn(datagram: Buffer): Generator<{ type: number; body: Buffer }> {
  for (let rest = datagram; rest.length >= HEADER_BYTES && rest.readUInt32LE() >= HEADER_BYTES; ) {
    yield { type: rest.readUInt16LE(4), body: rest.subarray(HEADER_BYTES, rest.readUInt32LE()) };
    rest = rest.subarray(padded(rest.readUInt32LE()));
  }
}

export function words(...values: number[]): Uint8Array {
  return new Uint8Array(Uint32Array.from(values).buffer);
}

export function attribute(type: number, value: Uint8Array): Buffer {
  return Buffer.concat([words((4 + value.length) | (type << 16)), value], padded(4 + value.length));
}

export function ipAttribute(type: number, ip: string): Buffer {
  return attribute(type, Uint8Array.from(ip.split("."), Number));
}

/** By type. */
export function attributesIn(bytes: Buffer): Map<number, Buffer> {
  const found = new Map<number, Buffer>();
  for (let rest = bytes; rest.length >= 4 && rest.readUInt16LE() >= 4; ) {
    found.set(rest.readUInt16LE(2), rest.subarray(4, rest.readUInt16LE()));
    rest = rest.subarray(padded(rest.readUInt16LE()));
  }
  return found;
}

function padded(bytes: number): number {
  return (bytes + 3) & ~3;
}
