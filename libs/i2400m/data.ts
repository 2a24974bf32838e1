import { type OutgoingPayload, PayloadType } from "./message.js";
import { WireError } from "./wire.js";

export const ReorderOp = { reset: 0, packet: 1, window: 2, packetAndWindow: 3 } as const;
export const REORDER_QUEUES = 16;
export const SEQUENCE_SPACE = 2048;

export interface ReorderCommand {
  readonly op: number;
  readonly queue: number;
  readonly sequence: number;
}

export interface ExtendedData {
  /** Absent: deliver at once. */
  readonly reorder: ReorderCommand | undefined;
  readonly isIpv4: boolean;
  readonly packet: Buffer;
}

const OUTBOUND_PREFIX = Buffer.alloc(4);
const EXTENDED_PREFIX_BYTES = 16;

export function encodeOutboundData(packet: Buffer): OutgoingPayload {
  return { type: PayloadType.data, prefix: OUTBOUND_PREFIX, bytes: packet };
}

export function decodeOutboundData(bytes: Buffer): Buffer {
  return bytes.subarray(OUTBOUND_PREFIX.length);
}

export function encodeExtendedData(reorder: ReorderCommand | undefined, packet: Buffer): OutgoingPayload {
  const prefix = Buffer.alloc(EXTENDED_PREFIX_BYTES);
  if (reorder) prefix.writeUInt32LE((1 | (reorder.op << 1) | (reorder.queue << 4) | (reorder.sequence << 21)) >>> 0);
  return { type: PayloadType.extendedData, prefix, bytes: packet };
}

export function decodeExtendedData(bytes: Buffer): ExtendedData {
  if (bytes.length < EXTENDED_PREFIX_BYTES) throw new WireError(`extended data of ${bytes.length} bytes has no prefix`);
  const word = bytes.readUInt32LE(0);
  const convergence = bytes.readUInt8(4);
  return {
    reorder: word & 1 ? { op: (word >>> 1) & 3, queue: (word >>> 4) & 0xf, sequence: word >>> 21 } : undefined,
    isIpv4: convergence === 0 || convergence === 2,
    packet: bytes.subarray(EXTENDED_PREFIX_BYTES),
  };
}
