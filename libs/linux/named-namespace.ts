import { closeSync, openSync } from "node:fs";
import { checked, libc } from "./libc.js";
import { NetworkNamespace } from "./namespace.js";

const CLONE_NEWNET = 0x40000000;

/** A network namespace that is not the testbed's: a file such as /run/netns/NAME, or without one, this process's own. */
export class NamedNamespace extends NetworkNamespace {
  private readonly path: string;

  constructor(path: string) {
    super({ pid: process.pid, birth: "" });
    this.path = path || "/proc/thread-self/ns/net";
  }

  override async withPath<T>(use: (path: string) => Promise<T>): Promise<T> {
    const fd = openSync(this.path, "r");
    return use(`/proc/${process.pid}/fd/${fd}`).finally(() => closeSync(fd));
  }

  override enter(): void {
    const fd = openSync(this.path, "r");
    try {
      checked(libc().setns(fd, CLONE_NEWNET), `enter the network namespace ${this.path}`);
    } finally {
      closeSync(fd);
    }
  }
}
