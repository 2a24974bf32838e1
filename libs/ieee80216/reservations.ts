import { type cellApi, Direction } from "#libs/contracts";
import { AIR_MTU, DEFAULT_INTERVAL_MS, guaranteedKbps, type LinkDirection, type McsEntry } from "#libs/radio";
import { pduOverheadBytes } from "./mac-pdu.js";
import { FRAME_MS, MAP_ENTRY_SLOTS } from "./numerology.js";

/** A burst each interval, with its headers, and a slot for each poll. An uplink burst's map entry is in the downlink. */
export function reservedSlots(
  { qos, direction }: cellApi.CellFlow,
  { bytesPerSlot }: McsEntry,
): Record<LinkDirection, number> {
  if (!qos) return { downlink: 0, uplink: 0 };
  const isUplink = direction === Direction.UPLINK;
  const bytesPerMs = guaranteedKbps(qos) / 8;
  const usualMs = bytesPerMs * DEFAULT_INTERVAL_MS > AIR_MTU ? FRAME_MS : DEFAULT_INTERVAL_MS;
  const intervalMs = (isUplink && qos.grantIntervalMs) || usualMs;
  const bytes = bytesPerMs * intervalMs;
  const bursts = bytes > 0 || (isUplink && qos.grantIntervalMs > 0) ? FRAME_MS / intervalMs : 0;
  const data = bursts * Math.ceil((bytes + pduOverheadBytes(1) * (1 + Math.floor(bytes / AIR_MTU))) / bytesPerSlot);
  if (!isUplink) return { downlink: data + bursts * MAP_ENTRY_SLOTS.downlink, uplink: 0 };
  const polls = qos.pollingIntervalMs > 0 ? FRAME_MS / qos.pollingIntervalMs : 0;
  return { downlink: (bursts + polls) * MAP_ENTRY_SLOTS.uplink, uplink: data + polls };
}

/** A 5QI may bring times that are shorter than these frames allow. */
export function refusalOf({ qos, direction }: cellApi.CellFlow): string | undefined {
  if (!qos) return undefined;
  const { fiveQi, maxLatencyMs, grantIntervalMs } = qos;
  const frames = `which WiMAX's ${FRAME_MS} ms frames cannot keep`;
  if (maxLatencyMs > 0 && maxLatencyMs < 2 * FRAME_MS)
    return `5QI ${fiveQi} has a latency of ${maxLatencyMs} ms, ${frames}; allow ${2 * FRAME_MS} ms, or use an NR cell`;
  if (direction === Direction.UPLINK && grantIntervalMs % FRAME_MS !== 0)
    return `5QI ${fiveQi} has grants every ${grantIntervalMs} ms, ${frames}; give a multiple of ${FRAME_MS}, or use an NR cell`;
  return undefined;
}
