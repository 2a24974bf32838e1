import { Direction } from "#libs/contracts";
import { invalid } from "#libs/refusals";

/** The largest IP packet that the air carries, as the adapter fixes it. */
export const AIR_MTU = 1400;

export type LinkDirection = "downlink" | "uplink";
export const DIRECTIONS: readonly LinkDirection[] = ["downlink", "uplink"];

/** The range that an adapter can report. */
export function parseCinrDb(cinrDb: number): number {
  if (cinrDb >= -10 && cinrDb <= 53) return cinrDb;
  throw invalid("BAD_CINR", `a CINR of ${cinrDb} dB is out of range; give -10 to 53`);
}

export function parseDirection(direction: Direction): LinkDirection {
  if (direction === Direction.DOWNLINK) return "downlink";
  if (direction === Direction.UPLINK) return "uplink";
  throw invalid("BAD_DIRECTION", "a flow needs a direction; give downlink or uplink");
}
