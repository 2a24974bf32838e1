import { type AirSettings, type LinkSettings, Mcs, mcsName } from "#libs/contracts";
import {
  type AirChange,
  CINR_RANGE_DB,
  type Complete,
  givenNames,
  type LinkDirection,
  type McsEntry,
  parseAirDelay,
  parseCommonRules,
  parseWhole,
  parseWithin,
  settingWords,
} from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";
import { MCS_TABLE, MCS_WITH_REPETITION } from "./mcs.js";

/** One direction's settings, each with its value. */
type LinkRules = Complete<LinkSettings>;

export type WimaxRules = Complete<Omit<AirSettings, LinkDirection | "nr">> & Readonly<Record<LinkDirection, LinkRules>>;

/** The entries of the DCD's and the UCD's lists, as NEC's base station has them. */
export const MAX_PROFILES = { downlink: 12, uplink: 10 } as const;

export const MIN_ACK_FRAMES = { downlink: 1, uplink: 2 } as const;
const MAX_ACK_FRAMES = 3;
const MAX_LOSS_DB = 20;
/** With more, the smallest frame could not hold a PDU's headers at the slowest MCS. */
const MAX_OVERHEAD_PERCENT = 70;

function usualLink(direction: LinkDirection): LinkRules {
  return {
    profiles: MCS_TABLE.map(({ code }) => code),
    thresholdsDb: Object.fromEntries(MCS_WITH_REPETITION.map((mcs) => [mcs.name, mcs.switchingCinrDb])),
    adaptation: true,
    repetition: false,
    overheadPercent: Object.fromEntries(MCS_TABLE.map(({ name }) => [name, 0])),
    harqAckFrames: MIN_ACK_FRAMES[direction],
    receiverLossDb: 0,
  };
}

export const USUAL_AIR: WimaxRules = {
  downlink: usualLink("downlink"),
  uplink: usualLink("uplink"),
  arq: true,
  arqBlockBytes: 0,
  harq: false,
  harqRetransmissions: 4,
  uplinkBudget: false,
  nodePowerDbm: 23,
  interference: false,
  processingDelayMs: 0,
  requestDelayMs: 0,
  requestJitterMs: 0,
  compressedMaps: false,
};

/** Checks the settings that are given, and takes the others from `base`. */
export function parseAir(given: AirChange | undefined, base: WimaxRules = USUAL_AIR): WimaxRules {
  if (!given) return base;
  const foreign = givenNames(given).find((name) => name.startsWith("nr."));
  if (foreign) throw refuse(`a WiMAX cell has no ${settingWords(foreign.slice(3))}; leave it out, or use the radio nr`);
  const { arqBlockBytes = base.arqBlockBytes } = given;
  const requestDelayMs = parseAirDelay(given.requestDelayMs ?? base.requestDelayMs, "request");
  const { requestJitterMs = Math.min(base.requestJitterMs, requestDelayMs) } = given;
  return {
    downlink: parseLink(given, base, "downlink"),
    uplink: parseLink(given, base, "uplink"),
    ...parseCommonRules(given, base),
    arqBlockBytes: arqBlockBytes && parseWhole(arqBlockBytes, 16, 2040, "the bytes of an ARQ block"),
    requestDelayMs,
    requestJitterMs: parseWithin(requestJitterMs, 0, requestDelayMs, "the jitter of that request delay"),
    compressedMaps: given.compressedMaps ?? base.compressedMaps,
  };
}

function parseLink(change: AirChange, air: WimaxRules, direction: LinkDirection): LinkRules {
  const [given = {}, base] = [change[direction], air[direction]];
  const { least, most } = CINR_RANGE_DB;
  const thresholdsDb = byMcs(given.thresholdsDb, MCS_WITH_REPETITION, [least, most], "threshold in dB");
  const overheadPercent = byMcs(given.overheadPercent, MCS_TABLE, [0, MAX_OVERHEAD_PERCENT], "overhead in percent");
  return {
    profiles: given.profiles?.length ? parseProfiles(given.profiles, direction) : base.profiles,
    thresholdsDb: { ...base.thresholdsDb, ...thresholdsDb },
    adaptation: given.adaptation ?? base.adaptation,
    repetition: given.repetition ?? base.repetition,
    overheadPercent: { ...base.overheadPercent, ...overheadPercent },
    receiverLossDb: parseWithin(given.receiverLossDb ?? base.receiverLossDb, 0, MAX_LOSS_DB, "a receiver's loss in dB"),
    harqAckFrames: parseWhole(
      given.harqAckFrames ?? base.harqAckFrames,
      MIN_ACK_FRAMES[direction],
      MAX_ACK_FRAMES,
      `the frames to a HARQ acknowledgement in the ${direction}`,
    ),
  };
}

function parseProfiles(given: readonly Mcs[], direction: LinkDirection): Mcs[] {
  if (given.length > MAX_PROFILES[direction])
    throw refuse(`the ${direction} has ${MAX_PROFILES[direction]} profiles, not ${given.length}; give fewer`);
  if (given.some((code) => code !== Mcs.UNSPECIFIED && !mcsName(code)))
    throw refuse(`a profile of the ${direction} is an unknown MCS; give QPSK 1/2 to 64QAM 5/6`);
  const profiles = given.slice(0, given.findLastIndex((code) => code !== Mcs.UNSPECIFIED) + 1);
  if (profiles.length === 0) throw refuse(`that leaves the ${direction} no profile; keep at least one`);
  return profiles;
}

function byMcs(
  given: Readonly<Record<string, number>> | undefined,
  known: readonly McsEntry[],
  [least, most]: readonly [number, number],
  what: string,
): Readonly<Record<string, number>> | undefined {
  const names = known.map(({ name }) => name);
  for (const [name, value] of Object.entries(given ?? {})) {
    if (!names.includes(name)) throw refuse(`${quoted(name)} has no ${what}; name ${names.join(", ")}`);
    parseWithin(value, least, most, `${name}'s ${what}`);
  }
  return given;
}

function refuse(cause: string): Error {
  return invalid("BAD_CELL", cause);
}
