export { readTrace, readWaypoints } from "./formats.js";
export { requireNodes, resolveNodes } from "./node-set.js";
