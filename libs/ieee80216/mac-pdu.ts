const HEADER_BYTES = 6;
const CRC_BYTES = 4;
const FRAGMENT_SUBHEADER_BYTES = 2;
const PACKING_SUBHEADER_BYTES = 3;

/** The length field has 11 bits. */
export const MAX_PDU_BYTES = 2047;
/** A grant management subheader, in which an uplink PDU asks for more. */
export const PIGGYBACK_BYTES = 2;

/** What a data PDU adds to this many packets or fragments: header, CRC, and a subheader for each. */
export function pduOverheadBytes(pieces: number): number {
  return HEADER_BYTES + CRC_BYTES + (pieces > 1 ? PACKING_SUBHEADER_BYTES * pieces : FRAGMENT_SUBHEADER_BYTES);
}

/** A burst of this size is sure to hold the packets. Any two PDUs in a row hold more than one full one. */
export function burstBytesFor(packets: number, bytes: number): number {
  if (packets === 0) return 0;
  const pdus = Math.min(packets, 1 + Math.floor((bytes + PACKING_SUBHEADER_BYTES * packets) / (MAX_PDU_BYTES >> 1)));
  return bytes + pdus * (HEADER_BYTES + CRC_BYTES) + packets * PACKING_SUBHEADER_BYTES;
}

/** All or part of a packet. */
export interface Piece {
  readonly packet: Buffer;
  readonly start: number;
  readonly end: number;
  readonly sequence: number;
}

const Type = { grantManagement: 0x01, packing: 0x02, fragmentation: 0x04, extended: 0x08 } as const;

export function encodeDataPdu(cid: number, pieces: readonly Piece[], requestedBytes: number | undefined): Buffer {
  const packed = pieces.length > 1;
  const parts = pieces.flatMap(({ packet, start, end, sequence }) => {
    // Whole 0, last 1, first 2, middle 3.
    const control = (end < packet.length ? 2 : 0) | (start > 0 ? 1 : 0);
    const head = (control << 11) | (sequence & 0x7ff);
    const subheader = packed
      ? bigEndian(3, (head << 11) | (PACKING_SUBHEADER_BYTES + end - start))
      : bigEndian(2, head << 3);
    return [subheader, packet.subarray(start, end)];
  });
  if (requestedBytes !== undefined) parts.unshift(bigEndian(PIGGYBACK_BYTES, Math.min(requestedBytes, 0xffff)));
  const type =
    Type.extended |
    (packed ? Type.packing : Type.fragmentation) |
    (requestedBytes === undefined ? 0 : Type.grantManagement);
  return encodePdu(cid, Buffer.concat(parts), type);
}

/** A generic MAC header, the payload and a CRC. */
export function encodePdu(cid: number, payload: Buffer, type = 0): Buffer {
  const HAS_CRC = 0x4000;
  const pdu = Buffer.concat([
    header((type << 16) | HAS_CRC | (HEADER_BYTES + payload.length + CRC_BYTES), cid),
    payload,
  ]);
  return Buffer.concat([pdu, bigEndian(CRC_BYTES, ~crc(pdu, 0x04c11db7, -1) >>> 0)]);
}

/** A header alone, with which a station says how much one of its flows holds. */
export function encodeBandwidthRequest(cid: number, bytes: number): Buffer {
  const AGGREGATE_REQUEST = 0x880000;
  return header(AGGREGATE_REQUEST | Math.min(bytes, 0x7ffff), cid);
}

export function bigEndian(bytes: number, value: number): Buffer {
  const buffer = Buffer.alloc(bytes);
  buffer.writeUIntBE(value, 0, bytes);
  return buffer;
}

function header(first24Bits: number, cid: number): Buffer {
  const fields = Buffer.concat([bigEndian(3, first24Bits), bigEndian(2, cid)]);
  return Buffer.concat([fields, Buffer.of(crc(fields, 0x07 << 24, 0) >>> 24)]);
}

/** Most significant bit first, unlike zlib's. A polynomial shorter than 32 bits is given, and returned, in the top bits. */
function crc(bytes: Buffer, polynomial: number, initial: number): number {
  let remainder = initial;
  for (const byte of bytes) {
    remainder ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ ((remainder >> 31) & polynomial);
  }
  return remainder;
}
