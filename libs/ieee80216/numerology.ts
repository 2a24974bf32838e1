export const FRAME_MS = 5;

/** The largest IP packet that the air carries, as the adapter fixes it. */
export const AIR_MTU = 1400;

/** A TDD frame with PUSC subchannels. */
export interface FrameProfile {
  readonly bandwidthKhz: number;
  readonly downlinkSubchannels: number;
  readonly uplinkSubchannels: number;
  readonly downlinkSymbols: number;
  readonly uplinkSymbols: number;
}

export const DEFAULT_PROFILE: FrameProfile = {
  bandwidthKhz: 10_000,
  downlinkSubchannels: 30,
  uplinkSubchannels: 35,
  downlinkSymbols: 29,
  uplinkSymbols: 18,
};

const PREAMBLE_SYMBOLS = 1;
const RANGING_AND_FEEDBACK_SYMBOLS = 3;

/** A downlink slot is one subchannel for two symbols. */
export function downlinkSlots(profile: FrameProfile): number {
  return Math.floor((profile.downlinkSymbols - PREAMBLE_SYMBOLS) / 2) * profile.downlinkSubchannels;
}

/** An uplink slot is one subchannel for three symbols. */
export function uplinkSlots(profile: FrameProfile): number {
  return Math.floor((profile.uplinkSymbols - RANGING_AND_FEEDBACK_SYMBOLS) / 3) * profile.uplinkSubchannels;
}
