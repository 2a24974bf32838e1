import { closeSync } from "node:fs";
import { Socket } from "node:net";
import ipaddr from "ipaddr.js";
import { checked, lastError, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";

const [AF_INET, SOCK_NONBLOCK, SOCK_CLOEXEC] = [2, 0x800, 0x80000];
const TYPES = { tcp: 1, udp: 2 };

export function openSocket(namespace: NetworkNamespace, type: keyof typeof TYPES): number {
  return namespace.within(() =>
    checked(libc().socket(AF_INET, TYPES[type] | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "open a socket"),
  );
}

/** A struct sockaddr_in. */
export function socketAddress(ip: string, port: number): Buffer {
  const address = Buffer.alloc(16);
  address.writeUInt16LE(AF_INET, 0);
  address.writeUInt16BE(port, 2);
  address.set(ipaddr.IPv4.parse(ip).toByteArray(), 4);
  return address;
}

/** A TCP connection to a port on another namespace's loopback. A refusal comes as the socket's error. */
export function connectLoopback(namespace: NetworkNamespace, port: number): Socket {
  const fd = openSocket(namespace, "tcp");
  const address = socketAddress("127.0.0.1", port);
  const error = libc().connect(fd, address, address.length) < 0 ? lastError() : undefined;
  if (error && error !== "EINPROGRESS") {
    closeSync(fd);
    throw new Error(`cannot connect to port ${port}: ${error}`);
  }
  return new Socket({ fd, readable: true, writable: true, allowHalfOpen: true }).setNoDelay();
}
