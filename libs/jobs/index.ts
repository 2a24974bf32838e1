export { ContainerJobs, jobCommandOf } from "./container-jobs.js";
export * from "./job-book.js";
export { ProcessTable, processesIn } from "./process-table.js";
