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
const BUILD_DATE = 0x20260101;

export function generateSigningKey(): KeyObject {
  return generateKeyPairSync("rsa", { modulusLength: 8 * KEY_BYTES, publicExponent: EXPONENT }).privateKey;
}

/** A signed image that loads `content`. The default content is text: the emulated adapter never runs an image. */
export function buildFirmware(
  family: Family,
  key: KeyObject,
  content: Buffer = Buffer.from("airslice firmware for the emulated i2400m\n".repeat(150)),
): Buffer {
  const commands: Buffer[] = [];
  for (let offset = 0; offset < content.length; offset += SECTION_DATA_BYTES) {
    const data = content.subarray(offset, offset + SECTION_DATA_BYTES);
    const flags = data.length % 4 === 0 ? BootFlag.checksum : 0;
    commands.push(encodeBootCommand(BootOpcode.write, flags, LOAD_ADDRESS + offset, data));
    commands.push(Buffer.alloc(roundUp(data.length, 4) - data.length));
  }
  commands.push(encodeBootHeader(BootOpcode.signedJump, 0, LOAD_ADDRESS, KEY_BYTES));
  const sections = Buffer.concat(commands);

  const fixed = Buffer.alloc(FIXED_HEADER_BYTES);
  const moduleId = FAMILIES[family].bootBarker | 0x80000000;
  const sizeWords = (HEADER_BYTES + sections.length) / 4;
  words(MODULE_TYPE, HEADER_BYTES / 4, 0x00010000, moduleId, INTEL_VENDOR, BUILD_DATE, sizeWords).copy(fixed);
  words(KEY_BYTES / 4, KEY_BYTES / 4, 1).copy(fixed, 28);

  const modulus = Buffer.from(key.export({ format: "jwk" }).n ?? "", "base64url");
  const signature = sign("sha256", Buffer.concat([fixed, sections]), key);
  return Buffer.concat([fixed, reversed(modulus), words(EXPONENT), reversed(signature), sections]);
}
