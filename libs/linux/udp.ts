import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { checked, libc } from "./libc.js";
import type { NetworkNamespace } from "./namespace.js";
import { openSocket, socketAddress } from "./sockets.js";

const [SOL_SOCKET, SO_RCVBUF, SO_RCVBUFFORCE, SO_MEMINFO] = [1, 8, 33, 55];
const MEMINFO_DROPS = 8;
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

export interface UdpListener {
  readonly socket: Socket;
  /** Datagrams that the kernel dropped because this process fell behind. */
  overruns(): number;
}

/** A UDP socket inside another network namespace than the process's own. */
export async function listenUdp(namespace: NetworkNamespace, ip: string, port: number): Promise<UdpListener> {
  const fd = openSocket(namespace, "udp");
  const address = socketAddress(ip, port);
  checked(libc().bind(fd, address, address.length), `bind UDP ${ip}:${port}`);

  const size = Buffer.from(Int32Array.of(RECEIVE_BUFFER_BYTES).buffer);
  if (libc().setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, size, size.length) < 0) {
    checked(libc().setsockopt(fd, SOL_SOCKET, SO_RCVBUF, size, size.length), "size a socket's buffer");
  }

  const socket = createSocket("udp4");
  const listening = once(socket, "listening");
  socket.bind({ fd, exclusive: true });
  await listening;
  return {
    socket,
    overruns(): number {
      const counters = new Uint32Array(MEMINFO_DROPS + 1);
      const length = Buffer.from(Int32Array.of(counters.byteLength).buffer);
      checked(libc().getsockopt(fd, SOL_SOCKET, SO_MEMINFO, Buffer.from(counters.buffer), length), "read socket drops");
      return counters[MEMINFO_DROPS] ?? 0;
    },
  };
}
