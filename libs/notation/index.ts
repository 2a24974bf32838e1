export * from "./cell-options.js";
export * from "./values.js";
