export * from "./flow-queue.js";
export * from "./mcs.js";
export * from "./msid.js";
export * from "./numerology.js";
export * from "./scheduler.js";
export * from "./shares.js";
