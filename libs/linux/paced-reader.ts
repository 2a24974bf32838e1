import { closeSync } from "node:fs";
import koffi from "koffi";
import { lastError, libc } from "./libc.js";

const BATCH_DATAGRAMS = 256;

const scratch: Buffer = Buffer.alloc(32768);

/**
 * Reads a non-blocking socket that a container can flood, and closes it in the end. The first datagram is read at once,
 * and a rest follows each batch.
 */
export class PacedReader {
  private readonly poll: ReturnType<typeof koffi.node.poll>;
  private rest: NodeJS.Timeout | undefined;
  private isOpen = true;

  /** `hadError`: the socket reported one, such as an overrun. Reading goes on. */
  constructor(
    private readonly fd: number,
    private readonly restMs: number,
    private readonly onBatch: (datagrams: Buffer[], hadError: boolean) => void,
  ) {
    this.poll = koffi.node.poll(fd, { readable: true }, () => this.read());
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    clearTimeout(this.rest);
    this.poll.close();
    closeSync(this.fd);
  }

  private read(): void {
    const datagrams: Buffer[] = [];
    let hadError = false;
    for (let count = 0; count < BATCH_DATAGRAMS; count++) {
      const bytes = libc().read(this.fd, scratch, scratch.length);
      if (bytes >= 0) datagrams.push(Buffer.from(scratch.subarray(0, bytes)));
      else if (lastError() === "EAGAIN") break;
      else hadError = true;
    }
    this.poll.stop();
    this.rest = setTimeout(() => this.poll.start({ readable: true }, () => this.read()), this.restMs);
    this.onBatch(datagrams, hadError);
  }
}
