export { MCS_TABLE, MOST_ROBUST_MCS, type WimaxMcs } from "./mcs.js";
export { DEFAULT_PROFILE, downlinkSlots, FRAME_PROFILES, uplinkSlots } from "./numerology.js";
export { WIMAX } from "./wimax.js";
