import { invalid, quoted } from "#libs/refusals";

const MAC_FORMS = [
  /^[0-9a-f]{2}([:-])[0-9a-f]{2}(\1[0-9a-f]{2}){4}$/,
  /^[0-9a-f]{4}(\.[0-9a-f]{4}){2}$/,
  /^[0-9a-f]{12}$/,
];

/** Reads a MAC address with colons, hyphens, dots or no separator, in either case. */
export function parseMac(text: string): Buffer | undefined {
  const lower = text.trim().toLowerCase();
  return MAC_FORMS.some((form) => form.test(lower)) ? Buffer.from(lower.replace(/[:.-]/g, ""), "hex") : undefined;
}

/** The bytes of a MAC address that has already passed `parseMac`. */
export function macBytes(mac: string): Buffer {
  const bytes = parseMac(mac);
  if (!bytes) throw new RangeError(`${JSON.stringify(mac)} is not a MAC address`);
  return bytes;
}

/** The one spelling that is stored and compared: lower case, with colons. */
export function formatMac(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(":");
}

/** A station's address is neither zero nor a group address. */
export function isStationAddress(mac: Buffer): boolean {
  return (mac.readUInt8(0) & 1) === 0 && mac.some((byte) => byte !== 0);
}

/** Returns the MSID in its one stored spelling. */
export function parseMsid(text: string): string {
  const mac = parseMac(text);
  if (!mac) throw invalid("BAD_MSID", `${quoted(text)} is not a MAC address; write six bytes, as 02:a5:00:01:00:01`);
  if (!isStationAddress(mac)) {
    throw invalid("BAD_MSID", `${formatMac(mac)} is a zero or multicast MAC address; a client's first byte is even`);
  }
  return formatMac(mac);
}
