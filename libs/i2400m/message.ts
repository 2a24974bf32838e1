import { newTransfer } from "./bus-frames.js";
import { type BusProfile, USB } from "./bus-profile.js";
import { FILLER, hex32, roundUp, WireError } from "./wire.js";

export const PayloadType = { data: 0, control: 1, trace: 2, extendedData: 5 } as const;

export interface Payload {
  readonly type: number;
  readonly bytes: Buffer;
}

/** On the wire the prefix is the start of the payload. It is apart here so that a packet is not copied to get one. */
export interface OutgoingPayload extends Payload {
  readonly prefix?: Buffer;
}

const HEADER_BYTES = 16;
const ALIGNMENT = 16;
const MAX_PAYLOADS = 60;
const MAX_MESSAGE_BYTES = 16384;

const LAST_LEGAL_TYPE = 5;
const NO_PREFIX: Buffer = Buffer.alloc(0);

function tableEnd(payloads: number): number {
  return roundUp(HEADER_BYTES + 4 * payloads, ALIGNMENT);
}

/** Packs the payloads of one turn of the event loop, in order, into as few numbered messages as the limits allow. */
export class MessageWriter {
  private sequence = 0;
  private payloads: OutgoingPayload[] = [];
  private payloadBytes = 0;

  constructor(
    private readonly barker: number,
    private readonly send: (message: Buffer, payloads: number) => void,
    private readonly profile: BusProfile = USB,
  ) {}

  add(payload: OutgoingPayload): void {
    const length = (payload.prefix?.length ?? 0) + payload.bytes.length;
    if (length > this.profile.maxPayloadBytes) throw new WireError(`a payload of ${length} bytes is too large`);
    const filled = roundUp(length, ALIGNMENT);
    const count = this.payloads.length + 1;
    if (count > MAX_PAYLOADS || tableEnd(count) + this.payloadBytes + filled > MAX_MESSAGE_BYTES) this.flush();
    if (this.payloads.push(payload) === 1) queueMicrotask(() => this.flush());
    this.payloadBytes += filled;
  }

  flush(): void {
    const { payloads } = this;
    if (payloads.length === 0) return;
    let offset = tableEnd(payloads.length);
    const used = offset + this.payloadBytes;
    const message = newTransfer(roundUp(used, this.profile.blockBytes)).fill(0, 0, offset).fill(FILLER, used);
    message.writeUInt16LE(message.length - used, 12);
    message.writeUInt32LE(this.barker, 0);
    message.writeUInt32LE(this.sequence, 4);
    message.writeUInt16LE(payloads.length, 8);
    let descriptor = HEADER_BYTES;
    for (const { type, prefix = NO_PREFIX, bytes } of payloads) {
      const length = prefix.length + bytes.length;
      descriptor = message.writeUInt32LE((type << 16) | length, descriptor);
      message.set(prefix, offset);
      message.set(bytes, offset + prefix.length);
      for (offset += length; offset % ALIGNMENT !== 0; offset++) message[offset] = FILLER;
    }
    this.sequence = (this.sequence + 1) >>> 0;
    this.payloads = [];
    this.payloadBytes = 0;
    this.send(message, payloads.length);
  }
}

/** Checks the whole message before it returns any payload, so a bad message delivers nothing. */
export function decodeMessage(message: Buffer, barker: number, profile: BusProfile = USB): Payload[] {
  if (message.length < HEADER_BYTES) throw new WireError(`a message of ${message.length} bytes has no header`);
  if (message.readUInt32LE(0) !== barker)
    throw new WireError(`a message starts with ${hex32(message.readUInt32LE(0))}`);
  const count = message.readUInt16LE(8);
  if (count < 1 || count > MAX_PAYLOADS) throw new WireError(`a message claims ${count} payloads`);
  let offset = tableEnd(count);
  if (offset > message.length) throw new WireError("a message ends inside its descriptors");

  const payloads: Payload[] = [];
  for (let index = 0; index < count; index++) {
    const descriptor = message.readUInt32LE(HEADER_BYTES + 4 * index);
    const length = descriptor & 0x3fff;
    const type = (descriptor >>> 16) & 0xf;
    if (type > LAST_LEGAL_TYPE) throw new WireError(`payload ${index} has the illegal type ${type}`);
    if (length > profile.maxPayloadBytes || offset + length > message.length) {
      throw new WireError(`payload ${index}, of ${length} bytes, does not fit its message`);
    }
    payloads.push({ type, bytes: message.subarray(offset, offset + length) });
    offset += roundUp(length, ALIGNMENT);
  }
  return payloads;
}
