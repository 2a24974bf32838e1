export * from "./streams.js";
export * from "./tunnel.js";
