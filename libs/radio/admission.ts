import { type cellApi, Direction, type Share } from "#libs/contracts";
import { guaranteedKbps } from "./flow-types.js";
import { DIRECTIONS, type LinkDirection, parseDirection } from "./link.js";
import { mcsUnder } from "./mcs-policy.js";
import type { Carrier } from "./standard.js";

export interface ClientLoad {
  readonly msid: string;
  /** Undefined while it is in no cell. It then counts at the fastest MCS. */
  readonly cinrDb: Readonly<Record<LinkDirection, number>> | undefined;
  readonly share: Share | undefined;
  readonly flows: readonly cellApi.CellFlow[];
}

export interface Shortfall {
  /** In each of the carrier's cycles. */
  readonly slots: number;
  readonly arithmetic: string;
}

/** What a flow that a cell cannot serve counts for. */
const IMPOSSIBLE_SLOTS = 1e9;

export function hasGuarantee({ qos, direction }: Pick<cellApi.CellFlow, "qos" | "direction">): boolean {
  return (
    !!qos &&
    (guaranteedKbps(qos) > 0 || (direction !== Direction.DOWNLINK && qos.pollingIntervalMs + qos.grantIntervalMs > 0))
  );
}

/** The worst way in which one slice's guarantees exceed its share of a cell, or a capped client's exceed its own. */
export function shortfallOf(
  carrier: Carrier,
  slicePercent: Readonly<Record<LinkDirection, number>>,
  clients: readonly ClientLoad[],
): Shortfall | undefined {
  const refusals = clients.flatMap(({ flows }) => flows.flatMap((flow) => carrier.refusalOf?.(flow) ?? []));
  const [refusal] = refusals;
  if (refusal) return { slots: refusals.length * IMPOSSIBLE_SLOTS, arithmetic: refusal };

  const { cycleFrames, slotWords } = carrier;
  let worst: Shortfall | undefined;
  const compare = (loads: readonly ClientLoad[], percentOfSlice: number | undefined, whose: string): void => {
    for (const direction of DIRECTIONS) {
      const whole = slicePercent[direction];
      const percent = percentOfSlice === undefined ? whole : (whole * percentOfSlice) / 100;
      const terms = new Map<string, number>();
      let needed = 0;
      for (const { flows, cinrDb } of loads) {
        for (const flow of flows) {
          const way = parseDirection(flow.direction);
          const adaptation = carrier.adaptation[way];
          const adapted = cinrDb ? adaptation.choose(cinrDb[way]) : adaptation.fastest;
          const mcs = mcsUnder(flow.mcsPolicy, adapted, adaptation);
          const slots = cycleFrames * carrier.reservedSlots(flow, mcs)[direction];
          if (slots === 0 || !flow.qos) continue;
          const isMap = direction === "downlink" && flow.direction === Direction.UPLINK;
          const term = `${round(slots)} for ${isMap ? "uplink map entries" : `${guaranteedKbps(flow.qos)} kbit/s at ${mcs.name}`}`;
          terms.set(term, (terms.get(term) ?? 0) + 1);
          needed += slots;
        }
      }
      const total = Math.round(cycleFrames * carrier.sharedSlots(direction));
      const slots = needed - (total * percent) / 100;
      if (slots <= (worst?.slots ?? 1e-9)) continue;
      const sum =
        [...terms]
          .slice(0, 4)
          .map(([term, times]) => `${times} x ${term}`)
          .join(" + ") + (terms.size > 4 ? " + ..." : "");
      const has = `${whose} has ${round(percent)}% of ${total} = ${round((total * percent) / 100)}`;
      worst = { slots, arithmetic: `guarantees need ${round(needed)} ${direction} ${slotWords} (${sum}), and ${has}` };
    }
  };
  compare(clients, undefined, "the slice");
  for (const client of clients) {
    if (client.share?.capped) compare([client], client.share.percent, `the capped client ${client.msid}`);
  }
  return worst;
}

/** A radio's refusal of a flow has a mend of its own. */
export function withMend(obstacle: string, mend: string): string {
  return obstacle.includes("; ") ? obstacle : `${obstacle}; ${mend}`;
}

/** One cell's part in the check of a change. */
export interface CellCheck {
  readonly radio: string;
  /** Why the change does not fit there, counting the clients that are in no cell or leaving them out. */
  obstacle(withAbsent: boolean): string | undefined;
}

/** Clients that are in no cell must fit every cell of one radio. They are checked again when they enter. */
export function obstacleAmong(cells: readonly CellCheck[]): string | undefined {
  const radios = [...new Set(cells.map(({ radio }) => radio))];
  const firstOf = (some: readonly CellCheck[], withAbsent: boolean): string | undefined =>
    some.reduce<string | undefined>((found, cell) => found ?? cell.obstacle(withAbsent), undefined);
  const byRadio = radios.map((name) =>
    firstOf(
      cells.filter(({ radio }) => radio === name),
      true,
    ),
  );
  if (radios.length === 1) return byRadio[0];
  return firstOf(cells, false) ?? (byRadio.every(Boolean) ? byRadio.join(", and ") : undefined);
}

function round(value: number): number {
  return Number(value.toFixed(2));
}
