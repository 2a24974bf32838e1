import {
  bandwidthKhz,
  FRAME_HELP,
  layerCount,
  radioName,
  ratio,
  scsKhz,
  specialSlot,
  specialText,
  tddPattern,
} from "#libs/notation";
import { written } from "./values.js";

const same = <Value>(value: Value): Value => value;

/** A cell's keys for its radio and frame. */
export const frameKeys = {
  radio: written(radioName, same).optional().describe(FRAME_HELP.radio),
  bandwidth: written(bandwidthKhz, (khz) => khz / 1000)
    .optional()
    .describe(FRAME_HELP.bandwidth),
  ratio: written(ratio, (split) => `${split.downlinkSymbols}:${split.uplinkSymbols}`)
    .optional()
    .describe(FRAME_HELP.ratio),
  scs: written(scsKhz, same).optional().describe(FRAME_HELP.scs),
  tdd: written(tddPattern, (pattern) => pattern || "fdd")
    .optional()
    .describe(FRAME_HELP.tdd),
  special: written(specialSlot, specialText).optional().describe(FRAME_HELP.special),
  layers: written(layerCount, same).optional().describe(FRAME_HELP.layers),
};
