import { cellApi } from "#libs/contracts";
import { type FrameProfile, parseWhole } from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";

export const RADIO = "nr";
export const SYMBOLS = 14;
/** A TDD pattern's period must divide this (3GPP TS 38.213, 11.1). */
export const CYCLE_MS = 20;

const WIDTHS_MHZ = [5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100] as const;

/** The resource blocks of each width, by subcarrier spacing: 3GPP TS 38.104, table 5.3.2-1. */
const PRBS: ReadonlyMap<number, readonly number[]> = new Map([
  [15, [25, 52, 79, 106, 133, 160, 216, 270]],
  [30, [11, 24, 38, 51, 65, 78, 106, 133, 162, 189, 217, 245, 273]],
]);

const USUAL = { bandwidthKhz: 20_000, scsKhz: 30, tdd: "", layers: 1 } as const;
const USUAL_SPECIAL: cellApi.SpecialSlot = { downlinkSymbols: 10, gapSymbols: 2, uplinkSymbols: 2 };

export interface Numerology {
  readonly prbs: number;
  readonly slotMs: number;
  readonly layers: number;
  /** Empty for FDD. */
  readonly tdd: string;
  readonly special: cellApi.SpecialSlot;
}

/** Refuses a width or a spacing that the standard lacks. */
export function numerologyOf(profile: Partial<FrameProfile>): Numerology {
  const { bandwidthKhz = 0, scsKhz = USUAL.scsKhz, tdd = "", special = USUAL_SPECIAL, layers = 1 } = profile;
  const counts = PRBS.get(scsKhz);
  if (!counts)
    throw invalid("BAD_CELL", `an NR cell here has no spacing of ${scsKhz} kHz; give ${[...PRBS.keys()].join(" or ")}`);
  const prbs = counts.find((_, index) => WIDTHS_MHZ[index] === bandwidthKhz / 1000);
  if (prbs) return { prbs, slotMs: 15 / scsKhz, layers, tdd, special };
  const wider = counts.length < WIDTHS_MHZ.length ? ", or up to 100 at 30 kHz" : "";
  throw invalid(
    "BAD_BANDWIDTH",
    `an NR cell at ${scsKhz} kHz cannot be ${bandwidthKhz / 1000} MHz wide; give ${WIDTHS_MHZ.slice(0, counts.length).join(", ")}${wider}`,
  );
}

/** What is not given stays as in `base`. */
export function parseFrame(given: Partial<FrameProfile> = {}, base: Partial<FrameProfile> = USUAL): FrameProfile {
  if (given.downlinkSymbols || given.uplinkSymbols)
    throw invalid("BAD_RATIO", "an NR cell has no DL:UL ratio; give a TDD pattern, such as DDDSU");
  const tdd = (given.tdd ?? base.tdd ?? "").toUpperCase();
  if (given.special && !tdd.includes("S"))
    throw refuse("only a TDD pattern with an S has a special slot; give one, such as DDDSU");
  const profile = cellApi.Frame.fromPartial({
    radio: RADIO,
    bandwidthKhz: given.bandwidthKhz || base.bandwidthKhz,
    scsKhz: given.scsKhz ?? base.scsKhz,
    tdd,
    special: tdd.includes("S") ? (given.special ?? base.special ?? USUAL_SPECIAL) : undefined,
    layers: parseWhole(given.layers ?? base.layers ?? USUAL.layers, 1, 4, "the layers"),
  });
  requirePattern(numerologyOf(profile));
  return profile;
}

function requirePattern({ tdd, slotMs, special: { downlinkSymbols, gapSymbols, uplinkSymbols } }: Numerology): void {
  if (tdd === "") return;
  if (!/^[DSU]+$/.test(tdd))
    throw refuse(`${quoted(tdd)} is not a TDD pattern; give D, S or U for each slot, such as DDDSU`);
  const cycleSlots = CYCLE_MS / slotMs;
  if (cycleSlots % tdd.length !== 0) {
    const lengths = Array.from({ length: cycleSlots }, (_, index) => index + 1).filter((n) => cycleSlots % n === 0);
    throw refuse(
      `the pattern ${quoted(tdd)} lasts ${tdd.length * slotMs} ms, which does not divide ${CYCLE_MS} ms; give ${lengths.join(", ")} slots`,
    );
  }
  if (downlinkSymbols + gapSymbols + uplinkSymbols !== SYMBOLS)
    throw refuse(
      `a special slot has ${SYMBOLS} symbols, which ${downlinkSymbols}:${gapSymbols}:${uplinkSymbols} has not; give a split such as 10:2:2 or 6:4:4`,
    );
}

export function refuse(cause: string): Error {
  return invalid("BAD_CELL", cause);
}
