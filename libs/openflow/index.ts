export * from "./messages.js";
export * from "./rule.js";
export * from "./switch-connection.js";
