import type { Duplex } from "node:stream";
import type { Cancel } from "#libs/clock";
import { Barker, type BusProfile, busFrameReader, Endpoint, encodeBarker, encodeBusFrame, roundUp } from "#libs/i2400m";
import type { BusError } from "./error-budget.js";

export interface BusListener {
  /** One inbound transfer: a barker, a boot reply or a piece of one, or a message. */
  received(bytes: Buffer): void;
  /** The bus is no longer congested. */
  drained(): void;
  /** A transfer failed, and the bus will try again. */
  erred(kind: BusError, detail: string): void;
  /** The adapter is gone, or was never there. */
  closed(why: string): void;
}

/** An open bus. After `close` or `reset` its listener hears nothing more. */
export interface AdapterBus {
  write(bytes: Buffer): void;
  /** The adapter has not yet taken what was written. */
  readonly isCongested: boolean;
  /** Sends the cold reset barker where this bus wants it. */
  coldReset(): void;
  /** The bus's own reset, after which it is closed. */
  reset(): void;
  close(): void;
}

/** All that a driver knows of how its adapter is attached. */
export interface Attachment {
  readonly profile: BusProfile;
  open(listener: BusListener): AdapterBus;
  /** For a bus that can tell when an adapter is plugged in. */
  watch?(plugged: () => void): Cancel;
}

/** Fills a barker or a boot command with zeros. A message is whole blocks already. */
export function filled(bytes: Buffer, { bootBlockBytes }: BusProfile): Buffer {
  const missing = roundUp(bytes.length, bootBlockBytes) - bytes.length;
  return missing === 0 ? bytes : Buffer.concat([bytes, Buffer.alloc(missing)]);
}

/** An adapter at the other end of a byte stream. It has power while the stream is open, so closing is the bus reset. */
export function socketAttachment(profile: BusProfile, connect: () => Duplex): Attachment {
  function open(listener: BusListener): AdapterBus {
    const socket = connect();
    let listening = true;
    const send = (endpoint: number, bytes: Buffer): void => {
      if (socket.writable) socket.write(encodeBusFrame(endpoint, bytes));
    };
    const close = (): void => {
      listening = false;
      socket.destroy();
    };
    const gone = (): void => {
      if (!listening) return;
      close();
      listener.closed("the adapter is not on its bus");
    };
    socket.on(
      "data",
      busFrameReader((_endpoint, transfer) => listening && listener.received(transfer)),
    );
    socket.on("drain", () => listening && listener.drained());
    socket.on("error", gone).on("close", gone);
    return {
      write: (bytes) => send(Endpoint.bulkOut, bytes),
      get isCongested(): boolean {
        return socket.writableNeedDrain;
      },
      coldReset: () => send(Endpoint.coldReset, filled(encodeBarker(Barker.coldReset), profile)),
      reset: close,
      close,
    };
  }
  return { profile, open };
}
