import { cellApi } from "#libs/contracts";
import type { FrameProfile, LinkDirection } from "#libs/radio";
import { invalid } from "#libs/refusals";

// A TDD frame with PUSC subchannels.

export const FRAME_MS = 5;

const DEFAULT_PROFILE: FrameProfile = { bandwidthKhz: 10_000, downlinkSymbols: 29, uplinkSymbols: 18 };

function ratios(
  bandwidthKhz: number,
  symbols: number,
  mostDown: number,
  leastDown: number,
  step: number,
): FrameProfile[] {
  return Array.from({ length: (mostDown - leastDown) / step + 1 }, (_, index) => {
    const downlinkSymbols = mostDown - index * step;
    return cellApi.Frame.fromPartial({ bandwidthKhz, downlinkSymbols, uplinkSymbols: symbols - downlinkSymbols });
  });
}

export const FRAME_PROFILES: readonly FrameProfile[] = [
  ...ratios(5000, 47, 35, 26, 3),
  ...ratios(7000, 33, 24, 18, 1),
  ...ratios(7500, 35, 26, 20, 1),
  ...ratios(8750, 42, 30, 24, 1),
  ...ratios(10_000, 47, 35, 26, 3),
];

/** What is not given stays as in `base`, or as near to it as the bandwidth allows. */
export function parseFrame(
  given: Partial<FrameProfile> | undefined,
  base: FrameProfile = DEFAULT_PROFILE,
): FrameProfile {
  const { scsKhz, tdd, special, layers } = given ?? {};
  const [foreign] =
    Object.entries({ "subcarrier spacing": scsKhz, "TDD pattern": tdd, "special slot": special, layers }).find(
      ([, value]) => value !== undefined,
    ) ?? [];
  if (foreign) throw invalid("BAD_CELL", `a WiMAX cell has no ${foreign}; leave it out, or use the radio nr`);
  const bandwidthKhz = given?.bandwidthKhz || base.bandwidthKhz;
  const offered = FRAME_PROFILES.filter((profile) => profile.bandwidthKhz === bandwidthKhz);
  const downlinkPart = ({ downlinkSymbols, uplinkSymbols }: FrameProfile): number =>
    downlinkSymbols / (downlinkSymbols + uplinkSymbols);
  const distance = (profile: FrameProfile): number => Math.abs(downlinkPart(profile) - downlinkPart(base));
  const [nearest] = offered.toSorted((a, b) => distance(a) - distance(b));
  if (!nearest) {
    const widths = [...new Set(FRAME_PROFILES.map((profile) => profile.bandwidthKhz / 1000))];
    throw invalid("BAD_BANDWIDTH", `a cell cannot be ${bandwidthKhz / 1000} MHz wide; give ${widths.join(", ")}`);
  }
  if (!given?.downlinkSymbols && !given?.uplinkSymbols) return nearest;
  const ratio = ({ downlinkSymbols, uplinkSymbols }: Partial<FrameProfile>): string =>
    `${downlinkSymbols}:${uplinkSymbols}`;
  const found = offered.find((profile) => ratio(profile) === ratio(given));
  if (found) return found;
  throw invalid(
    "BAD_RATIO",
    `${bandwidthKhz / 1000} MHz has no DL:UL ratio ${ratio(given)}; give ${offered.map(ratio).join(", ")}`,
  );
}

const PREAMBLE_SYMBOLS = 1;
const RANGING_AND_FEEDBACK_SYMBOLS = 3;

/** The FCH takes 4. The compressed maps' headers, ranging and feedback entries and CRC take 36 bytes of QPSK 1/2. */
const FIXED_MAP_SLOTS = 4 + 6;

/** Downlink slots for one burst's entry in a map: 60 and 32 bits of QPSK 1/2, each rounded up. */
export const MAP_ENTRY_SLOTS = { downlink: 2, uplink: 1 } as const;

/** A downlink slot is one subchannel for two symbols. 5 MHz has an FFT of 512, and the others of 1024. */
export function downlinkSlots({ bandwidthKhz, downlinkSymbols }: FrameProfile): number {
  return Math.floor((downlinkSymbols - PREAMBLE_SYMBOLS) / 2) * (bandwidthKhz === 5000 ? 15 : 30);
}

/** An uplink slot is one subchannel for three symbols. */
export function uplinkSlots({ bandwidthKhz, uplinkSymbols }: FrameProfile): number {
  return Math.floor((uplinkSymbols - RANGING_AND_FEEDBACK_SYMBOLS) / 3) * (bandwidthKhz === 5000 ? 17 : 35);
}

/** The slots of a frame that shares are percentages of. */
export function sharedSlots(profile: FrameProfile, direction: LinkDirection): number {
  return direction === "downlink" ? downlinkSlots(profile) - FIXED_MAP_SLOTS : uplinkSlots(profile);
}
