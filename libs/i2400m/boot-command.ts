import { hex32, WireError, words } from "./wire.js";

export const BootOpcode = { read: 1, write: 2, jump: 3, signedJump: 8, hashOnly: 9 } as const;
export const BootFlag = { checksum: 0x100, replyWanted: 0x200, directAccess: 0x400 } as const;

export const BOOT_HEADER_BYTES = 16;
export const MAX_BOOT_COMMAND_BYTES = 16384;
/** Where the boot ROM keeps the adapter's MAC address. */
export const ROM_MAC_ADDRESS = 0x00203fe8;

const MAGIC = 0xcbbc;

/** Commands and replies share this header. */
export interface BootHeader {
  readonly word: number;
  readonly opcode: number;
  /** In a reply; 0 is success. */
  readonly result: number;
  readonly address: number;
  readonly dataSize: number;
  readonly checksum: number;
}

export function decodeBootHeader(bytes: Buffer): BootHeader {
  if (bytes.length < BOOT_HEADER_BYTES) throw new WireError(`a boot command of ${bytes.length} bytes is cut short`);
  const word = bytes.readUInt32LE(0);
  if (word >>> 16 !== MAGIC) throw new WireError(`${hex32(word)} is not a boot command`);
  return {
    word,
    opcode: word & 0xf,
    result: (word >>> 4) & 0xf,
    address: bytes.readUInt32LE(4),
    dataSize: bytes.readUInt32LE(8),
    checksum: bytes.readUInt32LE(12),
  };
}

/** Bytes beyond the last whole word of data are not summed. */
export function bootChecksum(word: number, address: number, data: Buffer): number {
  let sum = word + address + data.length;
  for (let offset = 0; offset + 4 <= data.length; offset += 4) sum += data.readUInt32LE(offset);
  return sum % 2 ** 32;
}

/** A command without data: a read, or the header of a jump. */
export function encodeBootHeader(opcode: number, flags: number, address: number, dataSize: number): Buffer {
  return words((MAGIC << 16) | BootFlag.replyWanted | flags | opcode, address, dataSize, 0);
}

export function encodeBootCommand(opcode: number, flags: number, address: number, data: Buffer): Buffer {
  const header = encodeBootHeader(opcode, flags, address, data.length);
  header.writeUInt32LE(bootChecksum(header.readUInt32LE(0), address, data), 12);
  return Buffer.concat([header, data]);
}

export function encodeBootReply(opcode: number, result: number, address: number, dataSize: number): Buffer {
  return words((MAGIC << 16) | (result << 4) | opcode, address, dataSize, 0);
}
