import type { KeyObject } from "node:crypto";
import type { Air } from "#libs/air";
import type { Clock } from "#libs/clock";
import type { BusProfile } from "#libs/i2400m";

export interface AdapterSettings {
  readonly msid: string;
  readonly profile: BusProfile;
  readonly bootBarker: number;
  readonly air: Air;
  readonly clock: Clock;
  romKeys(): Iterable<KeyObject>;
}
