export * from "./admission.js";
export * from "./capture-buffer.js";
export * from "./catalogue.js";
export * from "./cell-settings.js";
export * from "./classifier.js";
export * from "./client-flows.js";
export * from "./flow-types.js";
export * from "./share-rules.js";
