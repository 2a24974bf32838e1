import { type cellApi, Direction, type Share } from "#libs/contracts";
import { mcsUnder } from "./client-flows.js";
import { guaranteedKbps } from "./flow-types.js";
import { DIRECTIONS, type LinkDirection, parseDirection } from "./link.js";
import type { Carrier } from "./standard.js";

export interface ClientLoad {
  readonly msid: string;
  /** Undefined while it is in no cell. It then counts at the fastest MCS. */
  readonly cinrDb: Readonly<Record<LinkDirection, number>> | undefined;
  readonly share: Share | undefined;
  readonly flows: readonly cellApi.CellFlow[];
}

export interface Shortfall {
  /** Slots in each frame. */
  readonly slots: number;
  readonly arithmetic: string;
}

export function hasGuarantee({ qos, direction }: Pick<cellApi.CellFlow, "qos" | "direction">): boolean {
  return (
    !!qos &&
    (guaranteedKbps(qos) > 0 || (direction !== Direction.DOWNLINK && qos.pollingIntervalMs + qos.grantIntervalMs > 0))
  );
}

/** The worst way in which one slice's guarantees exceed its share of a cell, or a capped client's exceed its own. */
export function shortfallOf(
  carrier: Carrier,
  slicePercent: number,
  clients: readonly ClientLoad[],
): Shortfall | undefined {
  let worst: Shortfall | undefined;
  const compare = (loads: readonly ClientLoad[], percent: number, whose: string): void => {
    for (const direction of DIRECTIONS) {
      const terms = new Map<string, number>();
      let needed = 0;
      for (const { flows, cinrDb } of loads) {
        for (const flow of flows) {
          const way = parseDirection(flow.direction);
          const adaptation = carrier.adaptation[way];
          const adapted = cinrDb ? adaptation.choose(cinrDb[way]) : adaptation.fastest;
          const mcs = mcsUnder(flow.mcsPolicy, adapted, adaptation);
          const slots = carrier.reservedSlots(flow, mcs)[direction];
          if (slots === 0 || !flow.qos) continue;
          const isMap = direction === "downlink" && flow.direction === Direction.UPLINK;
          const term = `${round(slots)} for ${isMap ? "uplink map entries" : `${guaranteedKbps(flow.qos)} kbit/s at ${mcs.name}`}`;
          terms.set(term, (terms.get(term) ?? 0) + 1);
          needed += slots;
        }
      }
      const total = carrier.sharedSlots(direction);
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

function round(value: number): number {
  return Number(value.toFixed(2));
}
