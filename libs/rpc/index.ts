export { causeOf } from "./cause.js";
export * from "./channels.js";
export { openConnection, splice } from "./connections.js";
export * from "./request-id.js";
export { isLoopback, TLS_SERVER_NAME } from "./transport.js";
