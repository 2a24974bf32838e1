import { checked, cInt, libc } from "./libc.js";

const [SOL_SOCKET, SO_RCVBUF, SO_RCVBUFFORCE, SO_MEMINFO] = [1, 8, 33, 55];
const MEMINFO_DROPS = 8;

/** Without the privilege for more, the system's limit holds. */
export function sizeReceiveBuffer(fd: number, bytes: number): void {
  const size = cInt(bytes);
  if (libc().setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, size, size.length) < 0)
    checked(libc().setsockopt(fd, SOL_SOCKET, SO_RCVBUF, size, size.length), "size a socket's buffer");
}

/** The packets for which it has had no room. */
export function receiveDrops(fd: number): number {
  const counters = new Uint32Array(MEMINFO_DROPS + 1);
  const length = cInt(counters.byteLength);
  checked(libc().getsockopt(fd, SOL_SOCKET, SO_MEMINFO, Buffer.from(counters.buffer), length), "read socket drops");
  return counters[MEMINFO_DROPS] ?? 0;
}
