import { type cellApi, Direction } from "#libs/contracts";
import { AIR_MTU, DEFAULT_INTERVAL_MS, guaranteedKbps, type LinkDirection, type McsEntry } from "#libs/radio";
import { BSR_BYTES, PACKET_HEADER_BYTES } from "./headers.js";
import { configuredGrantOf } from "./uplink-access.js";

/** Resource blocks for each slot: a block each period, with its headers. Grants and requests are in the control symbols. */
export function reservedPrbs(
  { qos, direction }: cellApi.CellFlow,
  { bytesPerSlot }: McsEntry,
  slotMs: number,
): Record<LinkDirection, number> {
  if (!qos || guaranteedKbps(qos) === 0) return { downlink: 0, uplink: 0 };
  const isUplink = direction === Direction.UPLINK;
  const packetBytes = (guaranteedKbps(qos) * DEFAULT_INTERVAL_MS) / 8;
  const headerBytes = Math.ceil(packetBytes / AIR_MTU) * (PACKET_HEADER_BYTES + (isUplink ? BSR_BYTES : 0));
  const { periodMs, bytes } = (isUplink ? configuredGrantOf(qos) : undefined) ?? {
    periodMs: DEFAULT_INTERVAL_MS,
    bytes: packetBytes + headerBytes,
  };
  const prbs = (Math.ceil(bytes / bytesPerSlot) * slotMs) / periodMs;
  return { downlink: isUplink ? 0 : prbs, uplink: isUplink ? prbs : 0 };
}
