import { createHash } from "node:crypto";
import { BOOT_HEADER_BYTES, BootFlag, bootChecksum } from "./boot-command.js";
import type { Family } from "./families.js";
import { type Firmware, type FirmwareHeader, familyOf, type Section } from "./firmware-file.js";
import { hasGoodSignature, reversed, signedBytes } from "./signature.js";
import { hex32 } from "./wire.js";

/** The header's fields keep the names, and the unit of words, that the format gives them. */
interface HeaderReport {
  offset: number;
  module_type: number;
  header_len: number;
  header_version: string;
  module_id: string;
  module_vendor: string;
  date: string;
  size: number;
  key_size: number;
  modulus_size: number;
  exponent_size: number;
  header_bytes: number;
  size_bytes: number;
  reserved_all_zero: boolean;
  modulus_bits: number;
  exponent: number;
  modulus_sha256: string;
  signature: { verified: boolean; sha256: string };
}

export interface FirmwareReport {
  family: Family;
  sha256: string;
  size: number;
  trailing_bytes: number;
  headers: HeaderReport[];
  sections_including_jump: number;
  opcode_histogram: Record<string, number>;
  command_word_histogram: Record<string, number>;
  flags: { use_checksum: number; response_required: number; direct_access: number };
  max_data_size: number;
  max_section_size: number;
  min_data_size: number;
  total_data_bytes: number;
  data_size_not_multiple_of_4: number;
  data_size_not_multiple_of_16: number;
  direct_with_size_not_multiple_of_16: number;
  file_pad_bytes: Record<string, number>;
  target_range: [string, string];
  checksums: {
    flagged: number;
    flagged_matching: number;
    unflagged: number;
    unflagged_matching: number;
    flagged_with_size_not_multiple_of_4: number;
  };
  jump: {
    offset: number;
    command: string;
    address: string;
    data_size: number;
    checksum: string;
    bytes_after_jump_header: number;
  };
}

/** Why a boot ROM would refuse the file, if it would. */
export function firmwareDamage(firmware: Firmware): string | undefined {
  const bad = firmware.sections.find((section) => section.word & BootFlag.checksum && !checksumMatches(section));
  if (bad) return `section ${firmware.sections.indexOf(bad) + 1}, at byte ${bad.offset}, fails its checksum`;
  const forged = firmware.headers.find((header) => !hasGoodSignature(firmware, header));
  return forged && `the signature in the header at byte ${forged.offset} does not match the contents`;
}

export function describeFirmware(firmware: Firmware): FirmwareReport {
  const { sections, jump } = firmware;
  const commands = [...sections, jump];
  const having = (flag: number, list: readonly Section[]): Section[] => list.filter((section) => section.word & flag);
  const unaligned = (multiple: number, list: readonly Section[]): number =>
    list.filter((section) => section.dataSize % multiple !== 0).length;
  const extreme = (pick: (a: number, b: number) => number, measure: (section: Section) => number): number =>
    sections.length === 0 ? 0 : sections.map(measure).reduce((a, b) => pick(a, b));
  const flagged = having(BootFlag.checksum, sections);
  const unflagged = sections.filter((section) => !(section.word & BootFlag.checksum));
  const fillers = sections.map((section) => section.bytes.toString("hex", BOOT_HEADER_BYTES + section.dataSize));
  return {
    family: familyOf(firmware),
    sha256: sha256(firmware.bytes),
    size: firmware.bytes.length,
    trailing_bytes: firmware.trailingBytes,
    headers: firmware.headers.map((header) => describeHeader(firmware, header)),
    sections_including_jump: commands.length,
    opcode_histogram: histogram(commands.map((section) => String(section.opcode))),
    command_word_histogram: histogram(commands.map((section) => hex32(section.word))),
    flags: {
      use_checksum: having(BootFlag.checksum, commands).length,
      response_required: having(BootFlag.replyWanted, commands).length,
      direct_access: having(BootFlag.directAccess, commands).length,
    },
    max_data_size: extreme(Math.max, (section) => section.dataSize),
    max_section_size: extreme(Math.max, (section) => section.bytes.length),
    min_data_size: extreme(Math.min, (section) => section.dataSize),
    total_data_bytes: sections.reduce((sum, section) => sum + section.dataSize, 0),
    data_size_not_multiple_of_4: unaligned(4, sections),
    data_size_not_multiple_of_16: unaligned(16, sections),
    direct_with_size_not_multiple_of_16: unaligned(16, having(BootFlag.directAccess, sections)),
    file_pad_bytes: histogram(fillers.filter((filler) => filler !== "")),
    target_range: [
      hex32(extreme(Math.min, (section) => section.address)),
      hex32(extreme(Math.max, (section) => section.address + section.dataSize)),
    ],
    checksums: {
      flagged: flagged.length,
      flagged_matching: flagged.filter(checksumMatches).length,
      unflagged: unflagged.length,
      unflagged_matching: unflagged.filter(checksumMatches).length,
      flagged_with_size_not_multiple_of_4: unaligned(4, flagged),
    },
    jump: {
      offset: jump.offset,
      command: hex32(jump.word),
      address: hex32(jump.address),
      data_size: jump.dataSize,
      checksum: hex32(jump.checksum),
      bytes_after_jump_header: firmware.bytesAfterJump,
    },
  };
}

function describeHeader(firmware: Firmware, header: FirmwareHeader): HeaderReport {
  return {
    offset: header.offset,
    module_type: header.moduleType,
    header_len: header.headerBytes / 4,
    header_version: hex32(header.version),
    module_id: hex32(header.moduleId),
    module_vendor: hex32(header.vendor),
    date: hex32(header.date),
    size: header.sizeBytes / 4,
    key_size: header.modulus.length / 4,
    modulus_size: header.signature.length / 4,
    exponent_size: header.exponent.length / 4,
    header_bytes: header.headerBytes,
    size_bytes: header.sizeBytes,
    reserved_all_zero: header.fixed.subarray(40).every((byte) => byte === 0),
    modulus_bits: bigNumber(header.modulus).toString(2).length,
    exponent: Number(bigNumber(header.exponent)),
    modulus_sha256: sha256(header.modulus),
    signature: { verified: hasGoodSignature(firmware, header), sha256: sha256(signedBytes(firmware, header)) },
  };
}

function checksumMatches(section: Section): boolean {
  return bootChecksum(section.word, section.address, section.data) === section.checksum;
}

function bigNumber(bytes: Buffer): bigint {
  return BigInt(`0x0${reversed(bytes).toString("hex")}`);
}

function sha256(bytes: Buffer): string {
  return createHash("sha256").update(bytes).digest("hex");
}

function histogram(values: string[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const value of values.sort()) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}
