export { AS_FLAGS, AS_KEYS, type Choices, type Spelling, type Use } from "./choices.js";
export { readTrace } from "./formats.js";
export { requireNodes, resolveNodes } from "./node-set.js";
export type { Origin } from "./projection.js";
export { listed, secondsText } from "./reader.js";
export { chosenTracks } from "./selection.js";
export { summaryOf } from "./summary.js";
export type { Trace, Track } from "./trace.js";
