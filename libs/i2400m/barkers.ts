import { words } from "./wire.js";

export const Barker = {
  /** The boot ROM is waiting, and takes unsigned images. */
  unsignedBoot: 0xdeadbeef,
  signedBoot: 0x0ff1c1a1,
  signedBoot6050: 0x80000001,
  /** The boot ROM accepted the echo of its boot barker. */
  ack: 0xfeedbabe,
  warmReset: 0x50f750f7,
  hostMessage: 0xcafe900d,
  deviceMessage: 0xbeefbabe,
} as const;

export const BOOT_BARKERS: readonly number[] = [Barker.unsignedBoot, Barker.signedBoot, Barker.signedBoot6050];

/** Alone, a barker is its value four times over. */
export function encodeBarker(value: number): Buffer {
  return words(value, value, value, value);
}

export function decodeBarker(bytes: Buffer): number | undefined {
  if (bytes.length !== 16) return undefined;
  const value = bytes.readUInt32LE(0);
  return bytes.equals(encodeBarker(value)) ? value : undefined;
}

export function decodeBootBarker(bytes: Buffer): number | undefined {
  const value = decodeBarker(bytes);
  return value !== undefined && BOOT_BARKERS.includes(value) ? value : undefined;
}
