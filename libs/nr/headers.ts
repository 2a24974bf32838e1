// What the layers put before a packet: PDCP with an 18-bit number (3GPP TS 38.323), RLC with ARQ and an 18-bit number or
// without ARQ and with a 12-bit one (38.322), and a MAC subheader (38.321).

export const PDCP_BYTES = 3;
/** A short buffer status report, with its subheader. */
export const BSR_BYTES = 2;
/** With a shorter length field, the MAC subheader has 2 bytes. */
export const LONG_PDU_BYTES = 256;
/** The most for a whole packet, and for a later segment of one. */
export const PACKET_HEADER_BYTES = 3 + 3 + PDCP_BYTES;
export const SEGMENT_HEADER_BYTES = 3 + 5;

export function macHeaderBytes(rlcPduBytes: number): number {
  return rlcPduBytes < LONG_PDU_BYTES ? 2 : 3;
}

export function rlcHeaderBytes(isAcknowledged: boolean, isFirst: boolean, isWhole: boolean): number {
  const offsetBytes = isFirst ? 0 : 2;
  return offsetBytes + (isAcknowledged ? 3 : isWhole ? 1 : 2);
}

/** All or part of a packet, counted with its PDCP header. */
export interface Segment {
  readonly packet: Buffer;
  readonly sequence: number;
  readonly start: number;
  readonly end: number;
  readonly isAcknowledged: boolean;
}

/** The sizes that a short report can name grow evenly on a log scale (38.321, table 6.1.3.1-1). */
const BUFFER_LEVELS: readonly number[] = [
  0,
  ...Array.from({ length: 30 }, (_, index) => Math.ceil(10 * 15_000 ** (index / 29) - 1e-6)),
];

export function bufferIndexOf(bytes: number): number {
  const index = BUFFER_LEVELS.findIndex((level) => level >= bytes);
  return index < 0 ? BUFFER_LEVELS.length : index;
}

/** What the base station takes a report to mean. Above the last level, it learns the size as from a long report. */
export function reportedBytes(bytes: number): number {
  return BUFFER_LEVELS[bufferIndexOf(bytes)] ?? bytes;
}
