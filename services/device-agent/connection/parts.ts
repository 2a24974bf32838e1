import type { Clock } from "#libs/clock";
import type { Device } from "../driver/device.js";
import type { Journal } from "../journal.js";
import type { NodeSettings } from "../node-settings.js";
import type { Probe } from "./probe.js";
import type { Services } from "./services.js";

export interface ConnectionParts {
  readonly clock: Clock;
  readonly journal: Journal;
  readonly device: Device;
  readonly settings: NodeSettings;
  readonly services: Services;
  readonly probe: Probe;
  /** Brings the default channel plan up to date with the cells. */
  refreshPlan(): Promise<void>;
  changed(): void;
}
