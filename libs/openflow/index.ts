export * from "./component.js";
export * from "./cookie.js";
export * from "./messages.js";
export { GROUP_MAC, type PipelineRule } from "./pipeline.js";
export * from "./rule.js";
export * from "./switch-connection.js";
export * from "./version-1-0.js";
export * from "./version-1-3.js";
