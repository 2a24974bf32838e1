import { once } from "node:events";
import { closeSync } from "node:fs";
import { createServer, type Server, Socket } from "node:net";
import { getSystemErrorName } from "node:util";
import ipaddr from "ipaddr.js";
import koffi from "koffi";
import { checked, lastError, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";

const [AF_INET, SOCK_NONBLOCK, SOCK_CLOEXEC] = [2, 0x800, 0x80000];
const [SOL_SOCKET, SO_REUSEADDR, SO_ERROR] = [1, 2, 4];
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
  return streamOf(beginConnection(namespace, "127.0.0.1", port));
}

/** A TCP connection that starts in another namespace. It resolves once the far end has accepted it. */
export async function connectIn(
  namespace: NetworkNamespace,
  ip: string,
  port: number,
  signal: AbortSignal,
): Promise<Socket> {
  signal.throwIfAborted();
  const fd = beginConnection(namespace, ip, port);
  await new Promise<void>((resolve) => {
    const done = (): void => {
      poll.close();
      signal.removeEventListener("abort", done);
      resolve();
    };
    const poll = koffi.node.poll(fd, { writable: true }, done);
    signal.addEventListener("abort", done);
  });
  const errno = Buffer.alloc(4);
  libc().getsockopt(fd, SOL_SOCKET, SO_ERROR, errno, Buffer.from(Int32Array.of(errno.length).buffer));
  if (errno.readInt32LE() === 0 && !signal.aborted) return streamOf(fd);
  closeSync(fd);
  throw cannotConnect(ip, port, signal.aborted ? "no answer" : getSystemErrorName(-errno.readInt32LE()));
}

/** Listens for TCP in another namespace. Port 0 takes a free one. */
export async function listenIn(namespace: NetworkNamespace, ip: string, port: number): Promise<Server> {
  const fd = openSocket(namespace, "tcp");
  try {
    const address = socketAddress(ip, port);
    libc().setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, Buffer.from(Int32Array.of(1).buffer), 4);
    checked(libc().bind(fd, address, address.length), `listen on ${ip}:${port}`);
  } catch (error) {
    closeSync(fd);
    throw error;
  }
  const server = createServer({ allowHalfOpen: true, noDelay: true });
  await once(server.listen({ fd }), "listening");
  return server;
}

function beginConnection(namespace: NetworkNamespace, ip: string, port: number): number {
  const address = socketAddress(ip, port);
  const fd = openSocket(namespace, "tcp");
  const error = libc().connect(fd, address, address.length) < 0 ? lastError() : undefined;
  if (!error || error === "EINPROGRESS") return fd;
  closeSync(fd);
  throw cannotConnect(ip, port, error);
}

function streamOf(fd: number): Socket {
  return new Socket({ fd, readable: true, writable: true, allowHalfOpen: true }).setNoDelay();
}

function cannotConnect(ip: string, port: number, why: string): Error {
  return new Error(`cannot connect to ${ip}:${port}: ${why}`);
}
