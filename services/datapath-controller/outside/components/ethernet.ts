import { formatMac } from "#libs/mac-address";
import { EtherType } from "#libs/openflow";

export interface EthernetHeader {
  readonly destination: string;
  readonly source: string;
  /** Undefined without a tag. */
  readonly vlan: number | undefined;
  readonly type: number;
  readonly payload: Buffer;
}

/** Undefined for a frame that is too short to have one. */
export function ethernetHeader(frame: Buffer): EthernetHeader | undefined {
  const isTagged = frame.length >= 14 && frame.readUInt16BE(12) === EtherType.vlan;
  const payloadAt = isTagged ? 18 : 14;
  if (frame.length < payloadAt) return undefined;
  return {
    destination: formatMac(frame.subarray(0, 6)),
    source: formatMac(frame.subarray(6, 12)),
    vlan: isTagged ? frame.readUInt16BE(14) & 0xfff : undefined,
    type: frame.readUInt16BE(payloadAt - 2),
    payload: frame.subarray(payloadAt),
  };
}
