export { ClientError, Status } from "nice-grpc";
export * from "#libs/contracts";
export type { ClientClaim, FlowClaim, FlowScheduler, SchedulerModule, SliceClaim, SliceScheduler } from "#libs/radio";
export { idempotent, reasonOf } from "#libs/rpc";
export { captureClient } from "./captures.js";
export { prepareChannel } from "./channels.js";
export { copyFrom } from "./copies/copy-from.js";
export { copyTo, requireCopyable } from "./copies/copy-to.js";
export { type Copied, type CopyOptions, remotePath, runScript, scriptFailure } from "./copies/script.js";
export {
  type ExecOptions,
  type ExecResult,
  execIn,
  execInNode,
  execInSlice,
  execJob,
  execSliceJob,
  type Place,
} from "./exec.js";
export { connectInSlice, type Forward, forwardPort, type SliceEndpoint } from "./forwards.js";
export { isServing, measureHealth, type ServiceHealth } from "./health.js";
export { type ImageOptions, importImage, saveSlice } from "./images.js";
export { type Profile, readProfile } from "./profile.js";
export { waitForClients } from "./readiness.js";
export { type ConnectOptions, connect, defaultToken, type Testbed, type TestbedCallOptions } from "./testbed.js";
