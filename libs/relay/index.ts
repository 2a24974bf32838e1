export * from "./datagram-stream.js";
export * from "./streams.js";
