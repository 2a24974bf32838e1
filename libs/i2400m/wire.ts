/** Bytes that break the adapter's protocol or its firmware format. */
export class WireError extends Error {
  override readonly name = "WireError";
}

/** What the protocol fills gaps with. */
export const FILLER = 0xad;

export function roundUp(size: number, multiple: number): number {
  return Math.ceil(size / multiple) * multiple;
}

export function hex32(value: number): string {
  return `0x${value.toString(16).padStart(8, "0")}`;
}

/** Every integer in the protocol is little-endian. */
export function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value >>> 0, 4 * index);
  return bytes;
}
