/** One input, of which each of several commands gets all. */
export interface SharedInput<Reader> {
  /** From the start, also if this reader has begun before. */
  open(reader: Reader): AsyncIterable<Uint8Array>;
  /** The reader wants no more. */
  release(reader: Reader): void;
  /** Aborts, with the cause, if the input cannot be passed on. A command must then not take it for complete. */
  readonly failed: AbortSignal;
  close(): void;
}
