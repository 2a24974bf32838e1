import type { CapturedFrame } from "#libs/contracts";

export const LinkType = { ethernet: 1, exportedPdu: 252 } as const;
const MAX_FRAME_BYTES = 65535;

export function pcapHeader(linkType: number): Buffer {
  const [MICROSECOND_MAGIC, VERSION_2_4] = [0xa1b2c3d4, 0x00040002];
  return littleEndian(MICROSECOND_MAGIC, VERSION_2_4, 0, 0, MAX_FRAME_BYTES, linkType);
}

export function pcapRecords(frames: readonly CapturedFrame[]): Buffer {
  return Buffer.concat(
    frames.flatMap(({ unixUs, data }) => [
      littleEndian(Math.floor(unixUs / 1e6), unixUs % 1e6, data.length, data.length),
      data,
    ]),
  );
}

function littleEndian(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 * words.length);
  for (const [index, word] of words.entries()) bytes.writeUInt32LE(word, 4 * index);
  return bytes;
}
