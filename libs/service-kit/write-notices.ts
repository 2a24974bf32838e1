import * as z from "zod/mini";

/** A notice stays far below the megabyte that NATS takes in a message. What it leaves out is read from the store. */
const MOST_BYTES = 256 * 1024;
/** What JSON adds to each write, at most. */
const FRAMING_BYTES = 64;
/** The writes of one change are confirmed within about this time, and one notice serves them all. */
const GATHER_MS = 10;

/** One that the store has acknowledged. */
export interface ConfirmedWrite {
  /** As NATS has it. */
  readonly key: string;
  readonly revision: number;
  readonly value: Uint8Array;
}

const Notice = z.array(z.object({ key: z.string(), revision: z.number(), value: z.string() }));

/** Gathers the news of writes into one notice for each bucket. */
export class WriteNotices {
  private readonly due = new Map<string, { readonly writes: z.infer<typeof Notice>; bytes: number }>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly send: (bucket: string, notice: string) => void) {}

  add(bucket: string, write: ConfirmedWrite | undefined): void {
    const notice = this.due.get(bucket) ?? { writes: [], bytes: 0 };
    this.due.set(bucket, notice);
    this.timer ??= setTimeout(() => this.flush(), GATHER_MS);
    if (!write) return;
    notice.bytes += write.key.length + write.value.length + FRAMING_BYTES;
    if (notice.bytes <= MOST_BYTES)
      notice.writes.push({ ...write, value: Buffer.from(write.value).toString("base64") });
  }

  flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const [bucket, { writes }] of this.due) this.send(bucket, JSON.stringify(writes));
    this.due.clear();
  }
}

/** An earlier release's notice is empty. */
export function writesIn(notice: string): ConfirmedWrite[] {
  try {
    return Notice.parse(JSON.parse(notice)).map((write) => ({ ...write, value: Buffer.from(write.value, "base64") }));
  } catch {
    return [];
  }
}
