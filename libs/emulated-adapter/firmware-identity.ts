import {
  type BusProfile,
  DEVICE_DETAILS_BYTES,
  DEVICE_DETAILS_MAC_OFFSET,
  type Tlv,
  TlvType,
  words,
} from "#libs/i2400m";
import { macBytes } from "#libs/mac-address";

export interface InterfaceVersion {
  /** Of major version 9: 1 is firmware 1.3, 2 is 1.4 and 3 is 1.5. */
  readonly minor: number;
  readonly branch: number;
}

/** The image is not executed, so its build date tells which of Intel's releases it stands for. SDIO only had 1.3. */
export function interfaceVersionOf(date: number | undefined, profile: BusProfile): InterfaceVersion {
  if (profile.name === "sdio" || (date !== undefined && date < 0x20081101)) return { minor: 1, branch: 0 };
  return date !== undefined && date < 0x20100101 ? { minor: 2, branch: 0 } : { minor: 3, branch: 2 };
}

export function versionTlv({ minor, branch }: InterfaceVersion): Tlv {
  return [TlvType.interfaceVersion, words(9 | (minor << 16), branch)];
}

export function detailsTlv(msid: string): Tlv {
  const details = Buffer.alloc(DEVICE_DETAILS_BYTES);
  macBytes(msid).copy(details, DEVICE_DETAILS_MAC_OFFSET);
  return [TlvType.deviceDetails, details];
}
