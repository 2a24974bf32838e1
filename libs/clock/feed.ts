export interface Batch<T> {
  readonly items: T[];
  /** Items lost before these, because the reader was slow. */
  readonly missed: number;
}

/** Items for any number of readers. A slow reader loses its oldest items, and never holds up the writer. */
export class Feed<T> {
  private readonly readers = new Set<(item: T) => void>();

  constructor(private readonly capacity: number) {}

  /** `make` is called only if somebody is reading. */
  publish(make: () => T): void {
    if (this.readers.size === 0) return;
    const item = make();
    for (const reader of this.readers) reader(item);
  }

  /** The first batch comes at once, and holds what `present` returns. Ends when the signal aborts. */
  async *read(signal: AbortSignal, present: () => T[] = () => []): AsyncGenerator<Batch<T>> {
    const items: T[] = [];
    let missed = 0;
    let wake = (): void => {};
    const reader = (item: T): void => {
      if (items.push(item) > this.capacity) {
        items.shift();
        missed++;
      }
      wake();
    };
    const leave = (): void => {
      this.readers.delete(reader);
      wake();
    };
    this.readers.add(reader);
    signal.addEventListener("abort", leave);
    try {
      yield { items: present(), missed: 0 };
      while (!signal.aborted) {
        if (items.length === 0) {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
          continue;
        }
        const batch = { items: items.splice(0), missed };
        missed = 0;
        yield batch;
      }
    } finally {
      signal.removeEventListener("abort", leave);
      leave();
    }
  }
}
