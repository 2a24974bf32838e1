import { Direction } from "#libs/contracts";
import { invalid } from "#libs/refusals";

/** The largest IP packet that the air carries, as the adapter fixes it. */
export const AIR_MTU = 1400;

export type LinkDirection = "downlink" | "uplink";
export const DIRECTIONS: readonly LinkDirection[] = ["downlink", "uplink"];

export function bothWays<Value>(of: (direction: LinkDirection) => Value): Record<LinkDirection, Value> {
  return { downlink: of("downlink"), uplink: of("uplink") };
}

/** What an adapter can report. */
export const CINR_RANGE_DB = { least: -10, most: 53 } as const;

export function parseCinrDb(cinrDb: number): number {
  const { least, most } = CINR_RANGE_DB;
  if (cinrDb >= least && cinrDb <= most) return cinrDb;
  throw invalid("BAD_CINR", `a CINR of ${cinrDb} dB is out of range; give ${least} to ${most}`);
}

export function parseDirection(direction: Direction): LinkDirection {
  if (direction === Direction.DOWNLINK) return "downlink";
  if (direction === Direction.UPLINK) return "uplink";
  throw invalid("BAD_DIRECTION", "a flow needs a direction; give downlink or uplink");
}
