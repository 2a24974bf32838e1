import { Barker } from "./barkers.js";
import {
  BOOT_HEADER_BYTES,
  type BootHeader,
  BootOpcode,
  decodeBootHeader,
  MAX_BOOT_COMMAND_BYTES,
} from "./boot-command.js";
import type { Family } from "./families.js";
import { hex32, roundUp, WireError } from "./wire.js";

/** The part of a header before its key. The signature covers it. */
export const FIXED_HEADER_BYTES = 128;
export const MODULE_TYPE = 6;
export const INTEL_VENDOR = 0x8086;

export interface FirmwareHeader {
  readonly offset: number;
  readonly fixed: Buffer;
  readonly moduleType: number;
  readonly headerBytes: number;
  readonly version: number;
  readonly moduleId: number;
  readonly vendor: number;
  /** BCD, 0xYYYYMMDD. */
  readonly date: number;
  /** One header and all sections. */
  readonly sizeBytes: number;
  /** These three are least significant byte first. */
  readonly modulus: Buffer;
  readonly exponent: Buffer;
  readonly signature: Buffer;
}

export interface Section extends BootHeader {
  readonly offset: number;
  readonly data: Buffer;
  /** The command as it is sent. Its filler is signed and not always zero, so it comes from the file too. */
  readonly bytes: Buffer;
}

/** A BCF container: a header, sections, a jump, and any further headers that sign the same sections. */
export interface Firmware {
  readonly bytes: Buffer;
  readonly headers: readonly FirmwareHeader[];
  readonly sections: readonly Section[];
  readonly jump: Section;
  /** From the first section to the end of the jump. */
  readonly signedSections: Buffer;
  readonly bytesAfterJump: number;
  readonly trailingBytes: number;
}

export function parseFirmware(bytes: Buffer): Firmware {
  if (bytes.length === 0) throw new WireError("the file is empty");
  const start = bytes.toString("utf8", 0, 256);
  if (start.startsWith("version https://git-lfs")) {
    throw new WireError("the file is a Git LFS pointer, not firmware; download the raw file");
  }
  if (/^\s*<(!doctype|!--|html|head|\?xml)/i.test(start)) {
    throw new WireError("the file is a web page, not firmware; download the raw file");
  }
  if (bytes.length <= FIXED_HEADER_BYTES) throw new WireError(`${bytes.length} bytes are too few for a header`);

  const firstBytes = 4 * bytes.readUInt32LE(4);
  const sizeBytes = 4 * bytes.readUInt32LE(24);
  const faults: string[] = [];
  const headers: FirmwareHeader[] = [];
  let offset = 0;
  while (bytes.length - offset > FIXED_HEADER_BYTES) {
    const header = readHeader(bytes, offset);
    if (typeof header === "string") faults.push(header);
    else headers.push(header);
    const step = offset === 0 ? sizeBytes : 4 * bytes.readUInt32LE(offset + 4);
    if (step < FIXED_HEADER_BYTES) break;
    offset += step;
  }
  if (headers.length === 0) throw new WireError(`the file has no usable i2400m header: ${faults[0]}`);
  if (offset > bytes.length) {
    throw new WireError(`the file is truncated: its headers promise ${offset} bytes and it has ${bytes.length}`);
  }

  const { sections, jump } = readSections(bytes.subarray(0, sizeBytes), firstBytes);
  const end = jump.offset + BOOT_HEADER_BYTES;
  return {
    bytes,
    headers,
    sections,
    jump,
    signedSections: bytes.subarray(firstBytes, end),
    bytesAfterJump: sizeBytes - end,
    trailingBytes: bytes.length - offset,
  };
}

/** Returns the header, or why it is to be skipped. */
function readHeader(file: Buffer, offset: number): FirmwareHeader | string {
  const field = (at: number): number => file.readUInt32LE(offset + at);
  const [moduleType, version, vendor] = [field(0), field(8), field(16)];
  if (moduleType !== MODULE_TYPE) return `the module type is ${moduleType}, not ${MODULE_TYPE}`;
  if (version >>> 16 !== 1) return `the major version is ${version >>> 16}, not 1`;
  if (vendor !== INTEL_VENDOR) return `the vendor is ${hex32(vendor)}, not Intel`;

  const headerBytes = 4 * field(4);
  const modulusAt = offset + FIXED_HEADER_BYTES;
  const exponentAt = modulusAt + 4 * field(28);
  const signatureAt = exponentAt + 4 * field(36);
  const end = signatureAt + 4 * field(32);
  if (end > offset + headerBytes) return "the key and signature do not fit in the header";
  if (end > file.length) return "the file is truncated inside the header";
  return {
    offset,
    fixed: file.subarray(offset, modulusAt),
    moduleType,
    headerBytes,
    version,
    moduleId: field(12),
    vendor,
    date: field(20),
    sizeBytes: 4 * field(24),
    modulus: file.subarray(modulusAt, exponentAt),
    exponent: file.subarray(exponentAt, signatureAt),
    signature: file.subarray(signatureAt, end),
  };
}

function readSections(image: Buffer, start: number): { sections: Section[]; jump: Section } {
  const sections: Section[] = [];
  for (let offset = start; offset + BOOT_HEADER_BYTES <= image.length; ) {
    const where = `section ${sections.length + 1}, at byte ${offset},`;
    let header: BootHeader;
    try {
      header = decodeBootHeader(image.subarray(offset));
    } catch (cause) {
      throw new WireError(`${where} is corrupt: it is not a boot command`, { cause });
    }
    const dataAt = offset + BOOT_HEADER_BYTES;
    if (header.opcode === BootOpcode.jump || header.opcode === BootOpcode.signedJump) {
      // A signed jump states the signature's size, but the signature itself is in the header.
      return { sections, jump: { ...header, offset, data: Buffer.alloc(0), bytes: image.subarray(offset, dataAt) } };
    }
    const end = dataAt + roundUp(header.dataSize, 4);
    if (end - offset > MAX_BOOT_COMMAND_BYTES || end > image.length) {
      throw new WireError(`${where} is corrupt: its ${header.dataSize} bytes of data do not fit`);
    }
    const data = image.subarray(dataAt, dataAt + header.dataSize);
    sections.push({ ...header, offset, data, bytes: image.subarray(offset, end) });
    offset = end;
  }
  throw new WireError("the file is corrupt: its sections do not end in a jump");
}

/** Bit 31 counts on neither side, and the oldest signed files have a module id of 0. */
export function headerForBarker(firmware: Firmware, barker: number): FirmwareHeader | undefined {
  if (barker === Barker.unsignedBoot) return firmware.headers[0];
  return firmware.headers.find((header) => {
    const id = header.moduleId & 0x7fffffff;
    return id === (barker & 0x7fffffff) || (id === 0 && barker === Barker.signedBoot);
  });
}

/** Every file has a header for the 5x50's barker, so only the presence of a 6x50 header tells the two apart. */
export function familyOf(firmware: Firmware): Family {
  return headerForBarker(firmware, Barker.signedBoot6050) ? "6x50" : "5x50";
}
