import { type cellApi, Direction, type Share } from "#libs/contracts";
import {
  AIR_MTU,
  FRAME_MS,
  type FrameProfile,
  type LinkDirection,
  MAP_ENTRY_SLOTS,
  type McsEntry,
  pduOverheadBytes,
  sharedSlots,
} from "#libs/ieee80216";
import { mcsUnder } from "./client-flows.js";
import { DEFAULT_INTERVAL_MS, guaranteedKbps } from "./flow-types.js";

export interface ClientLoad {
  readonly msid: string;
  /** What link adaptation chooses for it. */
  readonly mcs: McsEntry;
  readonly share: Share | undefined;
  readonly flows: readonly cellApi.CellFlow[];
}

export interface Shortfall {
  /** Slots in each frame. */
  readonly slots: number;
  readonly arithmetic: string;
}

/** Slots in each frame, on average. */
type Need = Record<LinkDirection, number>;

export function hasGuarantee({ qos, direction }: Pick<cellApi.CellFlow, "qos" | "direction">): boolean {
  return (
    !!qos &&
    (guaranteedKbps(qos) > 0 || (direction !== Direction.DOWNLINK && qos.pollingIntervalMs + qos.grantIntervalMs > 0))
  );
}

/** The worst way in which one slice's guarantees exceed its share of a cell, or a capped client's exceed its own. */
export function shortfallOf(
  profile: FrameProfile,
  slicePercent: number,
  clients: readonly ClientLoad[],
): Shortfall | undefined {
  let worst: Shortfall | undefined;
  const compare = (loads: readonly ClientLoad[], percent: number, whose: string): void => {
    for (const direction of ["downlink", "uplink"] as const) {
      const terms = new Map<string, number>();
      let needed = 0;
      for (const { flows, mcs: adapted } of loads) {
        for (const flow of flows) {
          const mcs = mcsUnder(flow.mcsPolicy, adapted);
          const slots = needOf(flow, mcs)[direction];
          if (slots === 0 || !flow.qos) continue;
          const isMap = direction === "downlink" && flow.direction === Direction.UPLINK;
          const term = `${round(slots)} for ${isMap ? "uplink map entries" : `${guaranteedKbps(flow.qos)} kbit/s at ${mcs.name}`}`;
          terms.set(term, (terms.get(term) ?? 0) + 1);
          needed += slots;
        }
      }
      const total = sharedSlots(profile, direction);
      const slots = needed - (total * percent) / 100;
      if (slots <= (worst?.slots ?? 1e-9)) continue;
      const sum =
        [...terms]
          .slice(0, 4)
          .map(([term, times]) => `${times} x ${term}`)
          .join(" + ") + (terms.size > 4 ? " + ..." : "");
      const has = `${whose} has ${round(percent)}% of ${total} = ${round((total * percent) / 100)}`;
      worst = { slots, arithmetic: `guarantees need ${round(needed)} ${direction} slots a frame (${sum}), and ${has}` };
    }
  };
  compare(clients, slicePercent, "the slice");
  for (const client of clients) {
    if (client.share?.capped)
      compare([client], (slicePercent * client.share.percent) / 100, `the capped client ${client.msid}`);
  }
  return worst;
}

/** A burst each interval, with its headers, and a slot for each poll. An uplink burst's map entry is in the downlink. */
function needOf({ qos, direction }: cellApi.CellFlow, { bytesPerSlot }: McsEntry): Need {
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

function round(value: number): number {
  return Number(value.toFixed(2));
}
