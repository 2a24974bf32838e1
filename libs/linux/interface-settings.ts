import { closeSync } from "node:fs";
import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import { checked, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";

// The few requests of rtnetlink(7) that every node needs. Running `ip` for them costs more than the rest of its boot.

const [AF_INET, AF_NETLINK, SOCK_RAW, SOCK_CLOEXEC, SIOCGIFINDEX] = [2, 16, 3, 0x80000, 0x8933];
const Type = { error: 2, done: 3, setLink: 19, newAddress: 20, deleteAddress: 21, getAddress: 22, newRoute: 24 };
const Flag = { request: 1, acknowledge: 4, dump: 0x300, createOrReplace: 0x500 };
const Attribute = { linkAddress: 1, linkMtu: 4, localAddress: 2, routeInterface: 4 };
const [IFF_UP, IFF_NOARP, IFF_MULTICAST] = [1, 0x80, 0x1000];
const [RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_LINK, RTN_UNICAST] = [254, 3, 253, 1];
const HEADER_BYTES = 16;

const scratch: Buffer = Buffer.alloc(32768);

/** Brings an interface up, without ARP or multicast. */
export function raisePointToPoint(network: NetworkNamespace, name: string, mac: Uint8Array, mtu: number): void {
  withInterface(network, name, (request, index) =>
    request(Type.setLink, 0, [
      words(0, index, IFF_UP | IFF_NOARP, IFF_UP | IFF_NOARP | IFF_MULTICAST),
      attribute(Attribute.linkAddress, mac),
      attribute(Attribute.linkMtu, words(mtu)),
    ]),
  );
}

/** Removes an interface's addresses. Unless `ip` is empty, it then is up, with that one alone and the default route. */
export function setOnlyAddress(network: NetworkNamespace, name: string, ip: string): void {
  withInterface(network, name, (request, index) => {
    const present = request(Type.getAddress, Flag.dump, [words(0, 0)]);
    for (const address of present) if (address.readUInt32LE(4) === index) request(Type.deleteAddress, 0, [address]);
    if (!ip) return;
    request(Type.setLink, 0, [words(0, index, IFF_UP, IFF_UP)]);
    request(Type.newAddress, Flag.createOrReplace, [
      Uint8Array.of(AF_INET, 32, 0, 0),
      words(index),
      attribute(Attribute.localAddress, Uint8Array.from(ip.split("."), Number)),
    ]);
    request(Type.newRoute, Flag.createOrReplace, [
      Uint8Array.of(AF_INET, 0, 0, 0, RT_TABLE_MAIN, RTPROT_BOOT, RT_SCOPE_LINK, RTN_UNICAST),
      words(0),
      attribute(Attribute.routeInterface, words(index)),
    ]);
  });
}

/** Returns the bodies of the answers. */
type Request = (type: number, flags: number, body: readonly Uint8Array[]) => Buffer[];

function withInterface(network: NetworkNamespace, name: string, use: (request: Request, index: number) => void): void {
  const action = `configure ${name}`;
  const fd = network.within(() => checked(libc().socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, 0), action));
  // The kernel does the work within these calls, so a read never waits.
  const request: Request = (type, flags, body) => {
    const message = Buffer.concat([words(0, type | ((flags | Flag.request | Flag.acknowledge) << 16), 0, 0), ...body]);
    message.writeUInt32LE(message.length);
    checked(libc().write(fd, message, message.length), action);
    const answers: Buffer[] = [];
    for (;;) {
      const bytes = checked(libc().read(fd, scratch, scratch.length), action);
      for (let at = 0; at < bytes; at += padded(scratch.readUInt32LE(at))) {
        const answer = scratch.subarray(at + HEADER_BYTES, at + scratch.readUInt32LE(at));
        if (![Type.error, Type.done].includes(scratch.readUInt16LE(at + 4))) {
          answers.push(Buffer.from(answer));
          continue;
        }
        const status = answer.readInt32LE();
        // A secondary address goes with its primary.
        if (status >= 0 || (type === Type.deleteAddress && -status === constants.errno.EADDRNOTAVAIL)) return answers;
        throw new Error(`cannot ${action}: ${getSystemErrorName(status)}`);
      }
    }
  };
  try {
    const question = Buffer.alloc(40);
    question.write(name, 0, 15);
    checked(libc().ioctl(fd, SIOCGIFINDEX, question), `find ${name}`);
    use(request, question.readUInt32LE(16));
  } finally {
    closeSync(fd);
  }
}

function words(...values: number[]): Uint8Array {
  return new Uint8Array(Uint32Array.from(values).buffer);
}

function attribute(type: number, value: Uint8Array): Buffer {
  return Buffer.concat([words((4 + value.length) | (type << 16)), value], padded(4 + value.length));
}

function padded(bytes: number): number {
  return (bytes + 3) & ~3;
}
