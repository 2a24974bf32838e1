import type { AirSettings, LinkSettings } from "#libs/contracts";
import { parseWhole, parseWithin } from "./cells.js";
import { DIRECTIONS, type LinkDirection } from "./link.js";

export type Complete<Settings> = { readonly [Name in keyof Settings]-?: NonNullable<Settings[Name]> };

/** The settings that every radio has, each with its value. */
export type CommonRules = Complete<
  Pick<
    AirSettings,
    "arq" | "harq" | "harqRetransmissions" | "uplinkBudget" | "nodePowerDbm" | "interference" | "processingDelayMs"
  >
>;

/** A base station's settings. Those that its radio has each have their value. */
export type AirRules = AirSettings & CommonRules;

/** Some of a base station's settings. */
export type AirChange = Omit<AirSettings, LinkDirection> & {
  [Way in LinkDirection]?: Partial<LinkSettings> | undefined;
};

export const NODE_POWER_RANGE_DBM = { least: -40, most: 40 } as const;
const MAX_DELAY_MS = 1000;

/** Checks those of every radio's settings that are given, and takes the others from `base`. */
export function parseCommonRules(given: AirChange, base: CommonRules): CommonRules {
  const { least, most } = NODE_POWER_RANGE_DBM;
  const { harqRetransmissions = base.harqRetransmissions, nodePowerDbm = base.nodePowerDbm } = given;
  return {
    arq: given.arq ?? base.arq,
    harq: given.harq ?? base.harq,
    harqRetransmissions: parseWhole(harqRetransmissions, 0, 15, "HARQ's retransmissions"),
    uplinkBudget: given.uplinkBudget ?? (given.nodePowerDbm !== undefined || base.uplinkBudget),
    nodePowerDbm: parseWithin(nodePowerDbm, least, most, "a node's power in dBm"),
    interference: given.interference ?? base.interference,
    processingDelayMs: parseAirDelay(given.processingDelayMs ?? base.processingDelayMs, "processing"),
  };
}

export function parseAirDelay(ms: number, kind: string): number {
  return parseWithin(ms, 0, MAX_DELAY_MS, `the ${kind} delay in ms`);
}

/** "downlink.harqAckFrames" is "downlink harq ack frames". */
export function settingWords(name: string): string {
  return name.replace(/\.|(?=[A-Z])/g, " ").toLowerCase();
}

/** Of a direction, what the change gives. An empty list or map gives nothing. */
export function givenIn(link: Partial<LinkSettings> | undefined): Partial<LinkSettings> {
  const isGiven = (value: unknown): boolean =>
    typeof value === "object" && value !== null ? Object.keys(value).length > 0 : value !== undefined;
  return Object.fromEntries(Object.entries(link ?? {}).filter(([, value]) => isGiven(value)));
}

/** The names of the fields that a change gives, such as "arq", "downlink.profiles" and "nr.grants". */
export function givenNames(change: AirChange | undefined): string[] {
  const { downlink, uplink, nr, ...own } = change ?? {};
  return [
    ...Object.entries(own).flatMap(([name, value]) => (value === undefined ? [] : name)),
    ...DIRECTIONS.flatMap((way) => Object.keys(givenIn(change?.[way])).map((name) => `${way}.${name}`)),
    ...Object.entries(nr ?? {}).flatMap(([name, value]) => (value === undefined ? [] : `nr.${name}`)),
  ];
}

/** The two changes as one. Where both give a value, the second's holds. */
export function joinChanges(first: AirChange | undefined, second: AirChange | undefined): AirChange {
  const link = (way: LinkDirection): Partial<LinkSettings> => ({
    ...givenIn(first?.[way]),
    ...givenIn(second?.[way]),
    thresholdsDb: { ...first?.[way]?.thresholdsDb, ...second?.[way]?.thresholdsDb },
    overheadPercent: { ...first?.[way]?.overheadPercent, ...second?.[way]?.overheadPercent },
  });
  const later = Object.entries(second ?? {}).filter(([, value]) => value !== undefined);
  return { ...first, ...Object.fromEntries(later), downlink: link("downlink"), uplink: link("uplink") };
}
