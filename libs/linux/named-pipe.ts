import { chmodSync, constants, openSync } from "node:fs";
import { Socket } from "node:net";
import { checked, libc } from "./libc.js";

/** Makes a named pipe that anybody may write to, and reads it. The stream does not end when a writer leaves. */
export function readNewPipe(path: string): Socket {
  checked(libc().mkfifo(path, 0o600), `make the pipe ${path}`);
  chmodSync(path, 0o666);
  return new Socket({ fd: openSync(path, constants.O_RDWR | constants.O_NONBLOCK), readable: true, writable: false });
}
