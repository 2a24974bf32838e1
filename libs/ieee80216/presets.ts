import { Mcs } from "#libs/contracts";
import type { Preset } from "#libs/radio";
import { parseAir, USUAL_AIR } from "./air-rules.js";
import { parseFrame } from "./numerology.js";

const SLOWEST_FOUR = [Mcs.QPSK_1_2, Mcs.QPSK_3_4, Mcs.QAM16_1_2, Mcs.QAM16_3_4];

/** NEC's base station, as NYU's WITest site ran it. docs/radio-model.md says where each figure comes from. */
export const NEC_PRESET: Preset = {
  frame: parseFrame({ downlinkSymbols: 35, uplinkSymbols: 12 }),
  networkId: 51,
  air: parseAir({
    downlink: {
      profiles: SLOWEST_FOUR,
      repetition: true,
      // With it, each of NEC's switching points is 0 to 4 dB above what the receiver needs.
      receiverLossDb: 5,
      // Fitted, one by one, to the rates that wimaxrf assumes.
      overheadPercent: {
        "qpsk-1/2": 58,
        "qpsk-3/4": 52,
        "16qam-1/2": 35,
        "16qam-3/4": 39,
        "64qam-1/2": 39,
        "64qam-2/3": 47,
        "64qam-3/4": 51,
        "64qam-5/6": 49,
      },
    },
    uplink: { profiles: SLOWEST_FOUR, adaptation: false, repetition: true },
    arq: false,
    arqBlockBytes: 256,
    uplinkBudget: true,
    compressedMaps: true,
    // Fitted to the quartiles of the site's idle round trip from node to node. How the sum is split is our choice.
    processingDelayMs: 11,
    requestDelayMs: 34,
    requestJitterMs: 7,
  }),
};

export const PRESETS: ReadonlyMap<string, Preset> = new Map([
  ["default", { frame: parseFrame(undefined), air: USUAL_AIR }],
  ["nec", NEC_PRESET],
]);
