import { formatMac, macBytes } from "#libs/mac-address";
import { type Tlv, TlvType } from "./control.js";

/** A base station's id, of which only the bits in the mask are known, or count. Both are written as MAC addresses. */
export interface MaskedId {
  readonly id: string;
  readonly idMask: string;
}

/** A compressed map carries only the last byte of the provider's id, and the last byte of the base station's own. */
export const IdMask = { full: "ff:ff:ff:ff:ff:ff", compressed: "00:00:ff:00:00:ff" } as const;
export const ProviderMask = { full: "ff:ff:ff", compressed: "00:00:ff" } as const;
export const WANTED_BYTES = 12;

/** With the unknown bits zero. */
export function masked({ id, idMask }: MaskedId): string {
  const mask = macBytes(idMask);
  return formatMac(macBytes(id).map((byte, at) => byte & mask.readUInt8(at)));
}

export function matchesId({ id, idMask }: MaskedId, baseStationId: string): boolean {
  return masked({ id, idMask }) === masked({ id: baseStationId, idMask });
}

/** The first three bytes of a base station's id name its provider. */
export function providerOf(baseStationId: string): string {
  return baseStationId.slice(0, 8);
}

/** Stands for every base station of a provider. */
export function anyOfProvider(provider: string, providerMask: string): MaskedId {
  return { id: `${provider}:00:00:00`, idMask: `${providerMask}:00:00:00` };
}

export function wantedTlv({ id, idMask }: MaskedId): Tlv {
  return [TlvType.wantedBaseStation, Buffer.concat([macBytes(id), macBytes(idMask)])];
}

export function decodeWanted(value: Buffer): MaskedId {
  return { id: formatMac(value.subarray(0, 6)), idMask: formatMac(value.subarray(6, WANTED_BYTES)) };
}
