import { constants } from "node:os";
import koffi from "koffi";

/** The system calls that Node.js lacks. Each returns -1 on failure. */
export interface Libc {
  setns(fd: number, kind: number): number;
  mkfifo(path: string, mode: number): number;
  flock(fd: number, operation: number): number;
  ioctl(fd: number, request: number, argument: Buffer): number;
  ioctlValue(fd: number, request: number, argument: number): number;
  read(fd: number, into: Buffer, bytes: number): number;
  write(fd: number, from: Buffer, bytes: number): number;
  lseek(fd: number, offset: number, whence: number): number;
  socket(domain: number, type: number, protocol: number): number;
  bind(fd: number, address: Buffer, bytes: number): number;
  connect(fd: number, address: Buffer, bytes: number): number;
  sendto(fd: number, from: Buffer, bytes: number, flags: number, address: Buffer, addressBytes: number): number;
  recvmmsg(fd: number, headers: Uint32Array, count: number, flags: number, timeout: null): number;
  sendmmsg(fd: number, headers: Uint32Array, count: number, flags: number): number;
  /** For calls that an older C library has no function for. */
  syscall(number: number, first: number, second: number, third: number): number;
  setScheduler(pid: number, policy: number, settings: Buffer): number;
  tcgetattr(fd: number, settings: Buffer): number;
  tcsetattr(fd: number, when: number, settings: Buffer): number;
  cfmakeraw(settings: Buffer): void;
  setsockopt(fd: number, level: number, name: number, value: Buffer, bytes: number): number;
  getsockopt(fd: number, level: number, name: number, value: Buffer, bytes: Buffer): number;
}

/** Where a number has two names, as EAGAIN has, the first counts. */
const ERROR_NAMES = new Map(
  Object.entries(constants.errno)
    .map(([name, errno]): [number, string] => [errno, name])
    .reverse(),
);

let loaded: Libc | undefined;

/** Loaded on first use, so that importing this library works on any system. */
export function libc(): Libc {
  if (loaded) return loaded;
  const library = koffi.load("libc.so.6");
  loaded = {
    setns: library.func("int setns(int, int)"),
    mkfifo: library.func("int mkfifo(const char *, unsigned int)"),
    flock: library.func("int flock(int, int)"),
    ioctl: library.func("int ioctl(int, unsigned long, void *)"),
    ioctlValue: library.func("int ioctl(int, unsigned long, unsigned long)"),
    read: library.func("int read(int, void *, size_t)"),
    write: library.func("int write(int, const void *, size_t)"),
    lseek: library.func("long lseek(int, long, int)"),
    socket: library.func("int socket(int, int, int)"),
    bind: library.func("int bind(int, const void *, unsigned int)"),
    connect: library.func("int connect(int, const void *, unsigned int)"),
    sendto: library.func("int sendto(int, const void *, size_t, int, const void *, unsigned int)"),
    recvmmsg: library.func("int recvmmsg(int, void *, unsigned int, int, void *)"),
    sendmmsg: library.func("int sendmmsg(int, void *, unsigned int, int)"),
    syscall: library.func("long syscall(long, long, long, long)"),
    setScheduler: library.func("int sched_setscheduler(int, int, const void *)"),
    tcgetattr: library.func("int tcgetattr(int, void *)"),
    tcsetattr: library.func("int tcsetattr(int, int, const void *)"),
    cfmakeraw: library.func("void cfmakeraw(void *)"),
    setsockopt: library.func("int setsockopt(int, int, int, const void *, unsigned int)"),
    getsockopt: library.func("int getsockopt(int, int, int, void *, void *)"),
  };
  return loaded;
}

/** The name of the last call's error, such as EAGAIN. */
export function lastError(): string {
  const errno = koffi.errno();
  return ERROR_NAMES.get(errno) ?? `error ${errno}`;
}

export function checked(result: number, action: string): number {
  if (result < 0) throw new Error(`cannot ${action}: ${lastError()}`);
  return result;
}

/** The four bytes of an `int`, for a call that takes a pointer to one. */
export function cInt(value: number): Buffer {
  return Buffer.from(Int32Array.of(value).buffer);
}
