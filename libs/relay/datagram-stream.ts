import type { Duplex } from "node:stream";

const LENGTH_BYTES = 2;
const MAX_UNSENT_BYTES = 512 * 1024;
/** An empty datagram goes each way this often, and a stream that misses several is dead. */
const HEARTBEAT_MS = 1000;
const MISSED_HEARTBEATS = 4;

/** Datagrams on a byte stream, each after its length. */
export class DatagramStream {
  constructor(
    private readonly stream: Duplex,
    onDatagram: (datagram: Buffer) => void,
  ) {
    let pending: Buffer = Buffer.alloc(0);
    let silentBeats = 0;
    const heart = setInterval(
      () => (++silentBeats > MISSED_HEARTBEATS ? stream.destroy() : this.send([])),
      HEARTBEAT_MS,
    );
    stream.on("error", () => {}).on("close", () => clearInterval(heart));
    stream.on("data", (chunk: Buffer) => {
      silentBeats = 0;
      pending = pending.length === 0 ? chunk : Buffer.concat([pending, chunk]);
      while (pending.length >= LENGTH_BYTES && pending.length >= LENGTH_BYTES + pending.readUInt16BE()) {
        const datagram = pending.subarray(LENGTH_BYTES, LENGTH_BYTES + pending.readUInt16BE());
        pending = pending.subarray(LENGTH_BYTES + datagram.length);
        if (datagram.length > 0) onDatagram(datagram);
      }
    });
    stream.resume();
  }

  /** False if it was dropped, because the stream is closed or far behind. */
  send(parts: readonly Buffer[]): boolean {
    const { stream } = this;
    if (!stream.writable || stream.writableLength > MAX_UNSENT_BYTES) return false;
    const frame = Buffer.concat([Buffer.alloc(LENGTH_BYTES), ...parts]);
    frame.writeUInt16BE(frame.length - LENGTH_BYTES);
    if (stream.writableCorked === 0) {
      stream.cork();
      setImmediate(() => stream.uncork());
    }
    stream.write(frame);
    return true;
  }

  close(): void {
    this.stream.destroy();
  }
}
