import { once } from "node:events";
import { closeSync } from "node:fs";
import { createServer, type Server, Socket } from "node:net";
import ipaddr from "ipaddr.js";
import koffi from "koffi";
import { Turns } from "#libs/clock";
import { checked, cInt, lastError, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";

const [AF_INET, SOCK_NONBLOCK, SOCK_CLOEXEC] = [2, 0x800, 0x80000];
const [SOL_SOCKET, SO_REUSEADDR] = [1, 2];
const TYPES = { tcp: 1, udp: 2 };
const MAX_PATIENCE_MS = 50;

const turnsByNamespace = new WeakMap<NetworkNamespace, Turns>();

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

/** A TCP connection that starts in another namespace. It resolves once the far end has accepted it. */
export async function connectIn(
  namespace: NetworkNamespace,
  ip: string,
  port: number,
  signal: AbortSignal,
): Promise<Socket> {
  signal.throwIfAborted();
  const socket = await tryToConnect(namespace, ip, port, signal);
  if (socket && !signal.aborted) return socket;
  socket?.destroy();
  throw cannotConnect(ip, port, "no answer");
}

/**
 * Connects to a server on another namespace's loopback that has room for few waiting connections. Linux answers a burst
 * beyond that room with SYN cookies, and later resets some of the connections that seemed to be made. So they are made
 * one at a time. One that finds no room is begun anew, since the kernel would wait a second or more to try again.
 */
export function connectInTurn(namespace: NetworkNamespace, port: number, signal?: AbortSignal): Promise<Socket> {
  const turns = turnsByNamespace.get(namespace) ?? new Turns();
  turnsByNamespace.set(namespace, turns);
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const giveUp = (): void => reject(signal?.reason);
    signal?.addEventListener("abort", giveUp);
    turns
      .run(async () => {
        for (let patienceMs = 1; !signal?.aborted; patienceMs = Math.min(2 * patienceMs, MAX_PATIENCE_MS)) {
          const socket = await tryToConnect(namespace, "127.0.0.1", port, AbortSignal.timeout(patienceMs));
          if (socket && !signal?.aborted) return resolve(socket);
          socket?.destroy();
        }
      })
      .catch(reject)
      .finally(() => signal?.removeEventListener("abort", giveUp));
  });
}

/** Listens for TCP in another namespace. Port 0 takes a free one. */
export async function listenIn(namespace: NetworkNamespace, ip: string, port: number): Promise<Server> {
  const fd = openSocket(namespace, "tcp");
  try {
    const address = socketAddress(ip, port);
    libc().setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, cInt(1), 4);
    checked(libc().bind(fd, address, address.length), `listen on ${ip}:${port}`);
  } catch (error) {
    closeSync(fd);
    throw error;
  }
  const server = createServer({ allowHalfOpen: true, noDelay: true });
  await once(server.listen({ fd }), "listening");
  return server;
}

/** Undefined if no answer has come by the time of the signal. */
async function tryToConnect(
  namespace: NetworkNamespace,
  ip: string,
  port: number,
  signal: AbortSignal,
): Promise<Socket | undefined> {
  const address = socketAddress(ip, port);
  const fd = openSocket(namespace, "tcp");
  // A second call says what has become of the first.
  const connect = (): string | undefined => (libc().connect(fd, address, address.length) < 0 ? lastError() : undefined);
  let error = connect();
  if (error === "EINPROGRESS") {
    await untilWritable(fd, signal);
    error = connect();
  }
  if (!error) return new Socket({ fd, readable: true, writable: true, allowHalfOpen: true }).setNoDelay();
  closeSync(fd);
  if (error === "EALREADY") return undefined;
  throw cannotConnect(ip, port, error);
}

function untilWritable(fd: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      poll.close();
      signal.removeEventListener("abort", done);
      resolve();
    };
    const poll = koffi.node.poll(fd, { writable: true }, done);
    signal.addEventListener("abort", done);
  });
}

function cannotConnect(ip: string, port: number, why: string): Error {
  return new Error(`cannot connect to ${ip}:${port}: ${why}`);
}
