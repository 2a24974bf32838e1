import { Mcs, mcsName } from "#libs/contracts";
import {
  type AirChange,
  type AirRules,
  CINR_RANGE_DB,
  type LinkDirection,
  type LinkRules,
  type McsEntry,
  NODE_POWER_RANGE_DBM,
  parseWithin,
} from "#libs/radio";
import { invalid, quoted } from "#libs/refusals";
import { MCS_TABLE, MCS_WITH_REPETITION } from "./mcs.js";

/** The entries of the DCD's and the UCD's lists, as NEC's base station has them. */
export const MAX_PROFILES = { downlink: 12, uplink: 10 } as const;

const MIN_ACK_FRAMES = { downlink: 1, uplink: 2 } as const;
const MAX_ACK_FRAMES = 3;
const MAX_DELAY_MS = 1000;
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

export const USUAL_AIR: AirRules = {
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
export function parseAir(given: AirChange | undefined, base: AirRules = USUAL_AIR): AirRules {
  if (!given) return base;
  const { arqBlockBytes = base.arqBlockBytes, nodePowerDbm = base.nodePowerDbm } = given;
  const requestDelayMs = delay(given.requestDelayMs ?? base.requestDelayMs, "request");
  const { requestJitterMs = Math.min(base.requestJitterMs, requestDelayMs) } = given;
  const { least, most } = NODE_POWER_RANGE_DBM;
  return {
    downlink: parseLink(given, base, "downlink"),
    uplink: parseLink(given, base, "uplink"),
    arq: given.arq ?? base.arq,
    arqBlockBytes: arqBlockBytes && whole(arqBlockBytes, 16, 2040, "the bytes of an ARQ block"),
    harq: given.harq ?? base.harq,
    harqRetransmissions: whole(given.harqRetransmissions ?? base.harqRetransmissions, 0, 15, "HARQ's retransmissions"),
    uplinkBudget: given.uplinkBudget ?? (given.nodePowerDbm !== undefined || base.uplinkBudget),
    nodePowerDbm: parseWithin(nodePowerDbm, least, most, "a node's power in dBm"),
    interference: given.interference ?? base.interference,
    processingDelayMs: delay(given.processingDelayMs ?? base.processingDelayMs, "processing"),
    requestDelayMs,
    requestJitterMs: parseWithin(requestJitterMs, 0, requestDelayMs, "the jitter of that request delay"),
    compressedMaps: given.compressedMaps ?? base.compressedMaps,
  };
}

function parseLink(change: AirChange, air: AirRules, direction: LinkDirection): LinkRules {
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
    harqAckFrames: whole(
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

function delay(ms: number, kind: string): number {
  return parseWithin(ms, 0, MAX_DELAY_MS, `the ${kind} delay in ms`);
}

function whole(value: number, least: number, most: number, what: string): number {
  if (Number.isInteger(value)) return parseWithin(value, least, most, what);
  throw refuse(`${value} will not do for ${what}; give a whole number`);
}

function refuse(cause: string): Error {
  return invalid("BAD_CELL", cause);
}
