import { closeSync, constants, openSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { ReadStream } from "node:tty";
import { checked, libc } from "./libc.js";

const [TIOCSWINSZ, TIOCGPTN, TIOCSPTLCK] = [0x5414, 0x80045430, 0x40045431];
const OPEN_MODE = constants.O_RDWR | constants.O_NOCTTY;
const FULL_RETRY_MS = 10;

export interface TerminalSize {
  readonly columns: number;
  readonly rows: number;
}

export interface Terminal extends TerminalSize {
  /** The value of TERM. */
  readonly type: string;
}

/** A terminal that only passes bytes on. The container has one of its own that echoes and edits. */
export class PseudoTerminal {
  readonly slave: number;
  private readonly master = openSync("/dev/ptmx", OPEN_MODE | constants.O_NONBLOCK);
  private readonly reader: ReadStream;

  constructor(size: TerminalSize) {
    const number = Buffer.alloc(4);
    checked(libc().ioctl(this.master, TIOCSPTLCK, number), "unlock a terminal");
    checked(libc().ioctl(this.master, TIOCGPTN, number), "name a terminal");
    this.slave = openSync(`/dev/pts/${number.readUInt32LE()}`, OPEN_MODE);
    const settings = Buffer.alloc(256);
    checked(libc().tcgetattr(this.slave, settings), "read a terminal's settings");
    libc().cfmakeraw(settings);
    checked(libc().tcsetattr(this.slave, 0, settings), "make a terminal raw");
    this.reader = new ReadStream(this.master);
    this.resize(size);
  }

  /** Call it once a child has the slave. The output ends when the child has closed it too. */
  async *output(): AsyncGenerator<Uint8Array> {
    const chunks = this.reader.iterator({ destroyOnReturn: true });
    try {
      yield* chunks;
    } catch (error) {
      // That is how a terminal's master reports the end.
      if (!hasCode(error, "EIO")) throw error;
    }
  }

  releaseSlave(): void {
    closeSync(this.slave);
  }

  resize({ columns, rows }: TerminalSize): void {
    if (!this.reader.destroyed)
      libc().ioctl(this.master, TIOCSWINSZ, Buffer.from(Uint16Array.of(rows, columns, 0, 0).buffer));
  }

  /** Not through the stream: Node.js would block the whole process while the terminal is full. */
  async write(bytes: Uint8Array): Promise<void> {
    for (let sent = 0; sent < bytes.length && !this.reader.destroyed; ) {
      try {
        sent += writeSync(this.master, bytes, sent);
      } catch (error) {
        if (!hasCode(error, "EAGAIN")) throw error;
        await sleep(FULL_RETRY_MS);
      }
    }
  }

  close(): void {
    this.reader.destroy();
  }
}

function hasCode(error: unknown, code: string): boolean {
  return error instanceof Error && "code" in error && error.code === code;
}
