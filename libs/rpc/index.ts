export { isLoopback, TLS_SERVER_NAME } from "./addresses.js";
export { causeOf } from "./cause.js";
export * from "./channels.js";
export { openConnection, splice } from "./connections.js";
export * from "./request-id.js";
