export const FRAME_MS = 5;
export const FRAMES_PER_SECOND = 1000 / FRAME_MS;

/** The largest IP packet that the air carries, as the adapter fixes it. */
export const AIR_MTU = 1400;

/** A TDD frame with PUSC subchannels. */
export interface FrameProfile {
  readonly bandwidthKhz: number;
  readonly downlinkSymbols: number;
  readonly uplinkSymbols: number;
}

export const DEFAULT_PROFILE: FrameProfile = { bandwidthKhz: 10_000, downlinkSymbols: 29, uplinkSymbols: 18 };

function ratios(
  bandwidthKhz: number,
  symbols: number,
  mostDown: number,
  leastDown: number,
  step: number,
): FrameProfile[] {
  return Array.from({ length: (mostDown - leastDown) / step + 1 }, (_, index) => {
    const downlinkSymbols = mostDown - index * step;
    return { bandwidthKhz, downlinkSymbols, uplinkSymbols: symbols - downlinkSymbols };
  });
}

export const FRAME_PROFILES: readonly FrameProfile[] = [
  ...ratios(5000, 47, 35, 26, 3),
  ...ratios(7000, 33, 24, 18, 1),
  ...ratios(7500, 35, 26, 20, 1),
  ...ratios(8750, 42, 30, 24, 1),
  ...ratios(10_000, 47, 35, 26, 3),
];

const PREAMBLE_SYMBOLS = 1;
const RANGING_AND_FEEDBACK_SYMBOLS = 3;

/** The FCH takes 4. The compressed maps' headers, ranging and feedback entries and CRC take 36 bytes of QPSK 1/2. */
export const FIXED_MAP_SLOTS = 4 + 6;

/** Downlink slots for one burst's entry in a map: 60 and 32 bits of QPSK 1/2, each rounded up. */
export const MAP_ENTRY_SLOTS = { downlink: 2, uplink: 1 } as const;

export type LinkDirection = keyof typeof MAP_ENTRY_SLOTS;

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
