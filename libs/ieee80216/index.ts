export { MCS_TABLE, MOST_ROBUST_MCS, type WimaxMcs } from "./mcs.js";
export { downlinkSlots, FRAME_PROFILES, uplinkSlots } from "./numerology.js";
export { WIMAX } from "./wimax.js";
