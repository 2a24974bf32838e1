const BYTES_A_SLICE = 64 * 2 ** 20;

/** What one slice holds of a cell's memory in its backhaul and in queues over the usual size. Its user sets both. */
export class SliceMemory {
  bytes = 0;

  /** False if there is no room. */
  take(bytes: number): boolean {
    if (this.bytes + bytes > BYTES_A_SLICE) return false;
    this.bytes += bytes;
    return true;
  }
}
