import { isAbsolute } from "node:path";
import type { cellApi } from "#libs/contracts";
import { formatMac, macBytes, parseMac, parseMsid } from "#libs/mac-address";
import {
  type AirChange,
  type Carrier,
  type FrameProfile,
  MAX_DISTANCE_M,
  parseBackhaulDelay,
  parseWithin,
} from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";
import { carrierOf, presetOf } from "./radios.js";
import { BUILT_IN, BUILT_IN_SCHEDULERS } from "./schedulers/built-in.js";

/** A cell's settings that are the same for every radio, each with its value. */
export type Site = {
  readonly [Name in Exclude<keyof cellApi.CellSettings, "preset" | "air">]-?: NonNullable<cellApi.CellSettings[Name]>;
};

/** All of an emulated cell's settings. */
export interface CellSetUp {
  readonly carrier: Carrier;
  readonly site: Site;
}

export interface SettingsChange {
  readonly frame?: Partial<FrameProfile> | undefined;
  readonly settings?: (Omit<cellApi.CellSettings, "air"> & { readonly air?: AirChange | undefined }) | undefined;
}

/** The power that fixed and traced CINRs are taken to be heard at. */
export const USUAL_POWER_DBM = 40;
const USUAL_FREQUENCY_KHZ = 2_590_000;
const USUAL_NETWORK_ID = 0x02a5ff;

/** A cell as it is stored, or with nothing given, a new one. */
export function cellSetUp(stored: SettingsChange, cellNumber: number): CellSetUp {
  return changedSetUp({ carrier: carrierOf(), site: defaultSite(cellNumber) }, stored);
}

/** Checks a change, and applies it: first its preset, then the rest. */
export function changedSetUp(before: CellSetUp, { frame, settings }: SettingsChange): CellSetUp {
  const { carrier, site } = settings?.preset === undefined ? before : withPreset(before, settings.preset, frame?.radio);
  return { carrier: carrierOf({ frame, air: settings?.air }, carrier), site: parseSite(settings, site) };
}

function withPreset(before: CellSetUp, name: string, radio: string = before.carrier.radio): CellSetUp {
  const { frame, air, networkId = USUAL_NETWORK_ID } = presetOf(name, radio);
  const settings = { air, networkId, txPowerDbm: USUAL_POWER_DBM, frequencyKhz: USUAL_FREQUENCY_KHZ };
  return changedSetUp(before, { frame: { ...frame, radio }, settings });
}

export function defaultSite(cellNumber: number): Site {
  const ownPart = formatMac(Uint8Array.of(0, 0, 0, 0, cellNumber >> 8, cellNumber));
  return {
    scheduler: BUILT_IN.name,
    xM: 0,
    yM: 0,
    txPowerDbm: USUAL_POWER_DBM,
    frequencyKhz: USUAL_FREQUENCY_KHZ,
    baseStationId: inNetwork(ownPart, USUAL_NETWORK_ID),
    networkId: USUAL_NETWORK_ID,
    delayMs: 0,
    jitterMs: 0,
  };
}

/** Checks the settings that are given, and takes the others from `base`. */
function parseSite(given: SettingsChange["settings"], base: Site): Site {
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
    xM: parseWithin(given?.xM ?? base.xM, -MAX_DISTANCE_M, MAX_DISTANCE_M, "a position in metres"),
    yM: parseWithin(given?.yM ?? base.yM, -MAX_DISTANCE_M, MAX_DISTANCE_M, "a position in metres"),
    txPowerDbm: parseWithin(given?.txPowerDbm ?? base.txPowerDbm, 0, 60, "the power in dBm"),
    frequencyKhz: parseWithin(given?.frequencyKhz ?? base.frequencyKhz, 400_000, 6_000_000, "the frequency in kHz"),
    ...parseIds(given, base),
    ...parseBackhaulDelay({
      delayMs: given?.delayMs ?? base.delayMs,
      jitterMs: given?.jitterMs ?? (given?.delayMs === 0 ? 0 : base.jitterMs),
    }),
  };
}

/** The network's id is a part of the base station's. Settings that are written back with one of them changed are valid. */
function parseIds(given: SettingsChange["settings"], base: Site): Pick<Site, "baseStationId" | "networkId"> {
  const { baseStationId: text = base.baseStationId, networkId = base.networkId } = given ?? {};
  const mac = parseMac(text);
  // A network's id may be any number, so the id of its base station need not be a valid station's address.
  const isSettled = mac && (text === base.baseStationId || mac.readUIntBE(0, 3) === networkId);
  const asked = isSettled ? formatMac(mac) : parseMsid(text);
  const own = macBytes(asked).readUIntBE(0, 3);
  if (networkId === base.networkId || networkId === own) return { baseStationId: asked, networkId: own };
  if (!Number.isInteger(networkId) || networkId < 1 || networkId > 0xffffff)
    throw invalid("BAD_CELL", `${networkId} is not a network's id; give 1 to ${0xffffff}`);
  if (asked !== base.baseStationId)
    throw invalid("BAD_CELL", `the base station ${asked} is in network ${own}, not ${networkId}; give one of the two`);
  return { baseStationId: inNetwork(asked, networkId), networkId };
}

function inNetwork(baseStationId: string, networkId: number): string {
  const bytes = macBytes(baseStationId);
  bytes.writeUIntBE(networkId, 0, 3);
  return formatMac(bytes);
}
