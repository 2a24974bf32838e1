import { closeSync } from "node:fs";
import { checked, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";
import { PacedReader } from "./paced-reader.js";
import { LinkFlag, MessageType, messagesIn, openRtnetlink, words } from "./rtnetlink.js";

const [AF_NETLINK, SOCK_NONBLOCK] = [16, 0x800];
/** Links, and IPv4's addresses, routes and rules. */
const GROUPS = 0x1 | 0x10 | 0x40 | 0x80;
const REST_MS = 50;

/**
 * Calls back after a namespace's interfaces, addresses or routes have changed. `mayHaveLostRoutes` says whether an
 * interface has been down or has lost an address meanwhile: the kernel then drops its routes without a word. Until the
 * watch is closed, the namespace cannot end.
 */
export function watchNetwork(
  network: NetworkNamespace,
  changed: (mayHaveLostRoutes: (index: number) => boolean) => void,
): { close(): void } {
  const fd = openRtnetlink(network, "watch a network", SOCK_NONBLOCK);
  try {
    const address = Buffer.from(words(AF_NETLINK, 0, GROUPS));
    checked(libc().bind(fd, address, address.length), "watch a network");
  } catch (error) {
    closeSync(fd);
    throw error;
  }
  return new PacedReader(fd, REST_MS, (datagrams, missedSome) => {
    const lapses = datagrams.flatMap((datagram) => [...messagesIn(datagram)]).filter(isLapse);
    changed((index) => missedSome || lapses.some(({ body }) => body.readUInt32LE(4) === index));
  });
}

function isLapse({ type, body }: { type: number; body: Buffer }): boolean {
  if (type === MessageType.deleteAddress) return body.length >= 8;
  return type === MessageType.newLink && body.length >= 12 && !(body.readUInt32LE(8) & LinkFlag.up);
}
