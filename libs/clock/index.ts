export { allEnded, batched } from "./batches.js";
export * from "./clock.js";
export { Conditions } from "./conditions.js";
export { Feed } from "./feed.js";
export { Inbox } from "./inbox.js";
export { type Question, SilenceWatch } from "./silence-watch.js";
export { Turns } from "./turns.js";
export { VirtualClock } from "./virtual-clock.js";
