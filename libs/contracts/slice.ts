export * from "./generated/airslice/common/v1/exec.js";
export * as adminApi from "./generated/airslice/slice/v1/admin.js";
export * as authApi from "./generated/airslice/slice/v1/auth.js";
export * as hostApi from "./generated/airslice/slice/v1/host.js";
export * as imageApi from "./generated/airslice/slice/v1/image.js";
export * as sliceJobApi from "./generated/airslice/slice/v1/job.js";
export * from "./generated/airslice/slice/v1/records.js";
export * as runApi from "./generated/airslice/slice/v1/run.js";
export * as sliceApi from "./generated/airslice/slice/v1/slice.js";
