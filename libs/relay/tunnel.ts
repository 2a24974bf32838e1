import type { Duplex } from "node:stream";
import { DatagramStream } from "./datagram-stream.js";

/** The purpose of a stream that carries VXLAN datagrams to and from the datapath's switch. */
export const TUNNEL = "tunnel";

/** One end of a tunnel, over whichever stream is the newest. */
export class TunnelEnd {
  /** Datagrams that were not sent, because the other end was away or far behind. */
  dropped = 0;
  private stream: DatagramStream | undefined;

  constructor(private readonly onDatagram: (datagram: Buffer) => void) {}

  use(stream: Duplex): void {
    this.stream?.close();
    this.stream = new DatagramStream(stream, this.onDatagram);
  }

  send(parts: readonly Buffer[]): void {
    if (!this.stream?.send(parts)) this.dropped++;
  }
}
