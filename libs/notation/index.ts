export * from "./cell-options.js";
export * from "./frames.js";
export * from "./values.js";
