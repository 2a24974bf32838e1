export { ClientError, Status } from "nice-grpc";
export * from "#libs/contracts";
export type { ClientClaim, FlowClaim, FlowScheduler, SchedulerModule, SliceClaim, SliceScheduler } from "#libs/radio";
export { idempotent, reasonOf } from "#libs/rpc";
export { type ExecOptions, type ExecResult, execInNode, execInSlice, execJob } from "./exec.js";
export { type ImageOptions, importImage, saveSlice } from "./images.js";
export { waitForClients } from "./readiness.js";
export { type ConnectOptions, connect, defaultToken, type Testbed, type TestbedCallOptions } from "./testbed.js";
