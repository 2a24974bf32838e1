import type { Duplex } from "node:stream";
import { busFrameReader, Endpoint, encodeBusFrame } from "#libs/i2400m";

const MAX_UNSENT_BYTES = 256 * 1024;

export interface BusListener {
  /** Barkers, and the boot ROM's replies. */
  notification(bytes: Buffer): void;
  message(bytes: Buffer): void;
  closed(cause: Error): void;
}

/** All that a driver knows of how its adapter is attached. */
export interface AdapterBus {
  listen(listener: BusListener): void;
  write(bytes: Buffer): void;
  /** The adapter has stopped taking what is written. */
  readonly isCongested: boolean;
  close(): void;
}

export class SocketBus implements AdapterBus {
  constructor(private readonly socket: Duplex) {}

  listen(listener: BusListener): void {
    const read = busFrameReader((endpoint, transfer) => {
      if (endpoint === Endpoint.notification) listener.notification(transfer);
      else if (endpoint === Endpoint.bulkIn) listener.message(transfer);
    });
    this.socket.on("data", read);
    this.socket.on("error", (cause) => listener.closed(new Error("the adapter is not on its bus", { cause })));
    this.socket.on("close", () => listener.closed(new Error("the adapter left its bus")));
  }

  write(bytes: Buffer): void {
    if (this.socket.writable) this.socket.write(encodeBusFrame(Endpoint.bulkOut, bytes));
  }

  get isCongested(): boolean {
    return this.socket.writableLength > MAX_UNSENT_BYTES;
  }

  close(): void {
    this.socket.destroy();
  }
}
