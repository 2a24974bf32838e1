import { generateKeyPairSync, type KeyObject, sign } from "node:crypto";
import { BootFlag, BootOpcode, encodeBootCommand, encodeBootHeader } from "./boot-command.js";
import { FAMILIES, type Family } from "./families.js";
import { FIXED_HEADER_BYTES, INTEL_VENDOR, MODULE_TYPE } from "./firmware-file.js";
import { reversed } from "./signature.js";
import { roundUp, words } from "./wire.js";

const KEY_BYTES = 256;
const EXPONENT = 65537;
const HEADER_BYTES = FIXED_HEADER_BYTES + KEY_BYTES + 4 + KEY_BYTES;
const LOAD_ADDRESS = 0x00040000;
const SECTION_DATA_BYTES = 2032;

export function generateSigningKey(): KeyObject {
  return generateKeyPairSync("rsa", { modulusLength: 8 * KEY_BYTES, publicExponent: EXPONENT }).privateKey;
}

export interface ImageSettings {
  /** By default text: the emulated adapter never runs an image. */
  readonly content?: Buffer;
  /** BCD, 0xYYYYMMDD. */
  readonly date?: number;
  /** The image gets a header for each. By default, the family's. */
  readonly barkers?: readonly number[];
}

export function buildFirmware(family: Family, key: KeyObject, settings: ImageSettings = {}): Buffer {
  const {
    content = Buffer.from("airslice firmware for the emulated i2400m\n".repeat(150)),
    date = 0x20260101,
    barkers = [FAMILIES[family].bootBarker],
  } = settings;
  const commands: Buffer[] = [];
  for (let offset = 0; offset < content.length; offset += SECTION_DATA_BYTES) {
    const data = content.subarray(offset, offset + SECTION_DATA_BYTES);
    const flags = data.length % 4 === 0 ? BootFlag.checksum : 0;
    commands.push(encodeBootCommand(BootOpcode.write, flags, LOAD_ADDRESS + offset, data));
    commands.push(Buffer.alloc(roundUp(data.length, 4) - data.length));
  }
  commands.push(encodeBootHeader(BootOpcode.signedJump, 0, LOAD_ADDRESS, KEY_BYTES));
  const sections = Buffer.concat(commands);

  const modulus = Buffer.from(key.export({ format: "jwk" }).n ?? "", "base64url");
  const sizeWords = (HEADER_BYTES + sections.length) / 4;
  const headers = barkers.map((barker) => {
    const fixed = Buffer.alloc(FIXED_HEADER_BYTES);
    words(MODULE_TYPE, HEADER_BYTES / 4, 0x00010000, barker | 0x80000000, INTEL_VENDOR, date, sizeWords).copy(fixed);
    words(KEY_BYTES / 4, KEY_BYTES / 4, 1).copy(fixed, 28);
    const signature = sign("sha256", Buffer.concat([fixed, sections]), key);
    return Buffer.concat([fixed, reversed(modulus), words(EXPONENT), reversed(signature)]);
  });
  return Buffer.concat([...headers.slice(0, 1), sections, ...headers.slice(1)]);
}
