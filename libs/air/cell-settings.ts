import { isAbsolute } from "node:path";
import type { cellApi } from "#libs/contracts";
import { formatMac, parseMsid } from "#libs/mac-address";
import { MAX_DISTANCE_M, parseBackhaulDelay } from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";
import { BUILT_IN, BUILT_IN_SCHEDULERS } from "./schedulers/built-in.js";

/** A cell's settings, each with its value. */
export type Site = {
  readonly [Name in Exclude<keyof cellApi.CellSettings, "preset" | "networkId" | "air">]-?: NonNullable<
    cellApi.CellSettings[Name]
  >;
};

export function defaultSite(cellNumber: number): Site {
  const baseStationId = formatMac(Uint8Array.of(0x02, 0xa5, 0xff, 0, cellNumber >> 8, cellNumber));
  return {
    scheduler: BUILT_IN.name,
    xM: 0,
    yM: 0,
    txPowerDbm: 40,
    frequencyKhz: 2_590_000,
    baseStationId,
    delayMs: 0,
    jitterMs: 0,
  };
}

/** Checks the settings that are given, and takes the others from `base`. */
export function parseSite(given: cellApi.CellSettings | undefined, base: Site): Site {
  const within = (value: number, least: number, most: number, what: string): number => {
    if (value >= least && value <= most) return value;
    throw invalid("BAD_CELL", `${value} is out of range for ${what}; give ${least} to ${most}`);
  };
  const scheduler = given?.scheduler ?? base.scheduler;
  if (!BUILT_IN_SCHEDULERS.has(scheduler) && !isAbsolute(scheduler)) {
    const names = Array.from(BUILT_IN_SCHEDULERS.keys(), quoted).join(", ");
    throw invalid(
      "BAD_SCHEDULER",
      `there is no scheduler ${quoted(scheduler)}; give ${names}, or a module's absolute path`,
    );
  }
  return {
    scheduler,
    xM: within(given?.xM ?? base.xM, -MAX_DISTANCE_M, MAX_DISTANCE_M, "a position in metres"),
    yM: within(given?.yM ?? base.yM, -MAX_DISTANCE_M, MAX_DISTANCE_M, "a position in metres"),
    txPowerDbm: within(given?.txPowerDbm ?? base.txPowerDbm, 0, 60, "the power in dBm"),
    frequencyKhz: within(given?.frequencyKhz ?? base.frequencyKhz, 400_000, 6_000_000, "the frequency in kHz"),
    baseStationId: parseMsid(given?.baseStationId ?? base.baseStationId),
    ...parseBackhaulDelay({
      delayMs: given?.delayMs ?? base.delayMs,
      jitterMs: given?.jitterMs ?? (given?.delayMs === 0 ? 0 : base.jitterMs),
    }),
  };
}
