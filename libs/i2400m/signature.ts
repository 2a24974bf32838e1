import { createPublicKey, type KeyObject, verify } from "node:crypto";
import type { Firmware, FirmwareHeader } from "./firmware-file.js";

/** The format keeps big numbers least significant byte first; crypto libraries want the opposite. */
export function reversed(bytes: Buffer): Buffer {
  return Buffer.from(bytes).reverse();
}

/** Undefined if the header's bytes are not an RSA key. */
export function publicKeyOf(header: FirmwareHeader): KeyObject | undefined {
  const [n, e] = [header.modulus, header.exponent].map((number) => reversed(number).toString("base64url"));
  try {
    return createPublicKey({ format: "jwk", key: { kty: "RSA", n, e } });
  } catch {
    return undefined;
  }
}

/** RSASSA-PKCS1-v1_5 with SHA-256. */
export function isSignedBy(key: KeyObject, signed: Buffer, signature: Buffer): boolean {
  return verify("sha256", signed, key, reversed(signature));
}

export function signedBytes(firmware: Firmware, header: FirmwareHeader): Buffer {
  return Buffer.concat([header.fixed, firmware.signedSections]);
}

/** Checks against the file's own key, which shows that the file is intact but not who made it. */
export function hasGoodSignature(firmware: Firmware, header: FirmwareHeader): boolean {
  const key = publicKeyOf(header);
  return !!key && isSignedBy(key, signedBytes(firmware, header), header.signature);
}
