export { MAX_PROFILES } from "./air-rules.js";
export { MCS_TABLE, MCS_WITH_REPETITION, MOST_ROBUST_MCS, type WimaxMcs } from "./mcs.js";
export { downlinkSlots, FRAME_PROFILES, uplinkSlots } from "./numerology.js";
export { NEC_PRESET } from "./presets.js";
export { WIMAX } from "./wimax.js";
