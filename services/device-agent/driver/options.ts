import type { deviceApi } from "#libs/contracts";

export type DeviceOptions = Readonly<deviceApi.DeviceSettings>;

/** Idle mode is off, because waking adds to the latency that experiments measure. */
export const DEFAULT_OPTIONS: DeviceOptions = {
  idleTimeoutMs: 0,
  reorder: true,
  bootBarkers: "hw",
  echo: false,
  watchdog: true,
  radio: true,
  channels: [],
};
