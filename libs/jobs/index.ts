export * from "./job-book.js";
export { ProcessTable } from "./process-table.js";
