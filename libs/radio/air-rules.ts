import type { AirSettings, LinkSettings } from "#libs/contracts";
import { DIRECTIONS, type LinkDirection } from "./link.js";

type Complete<Settings> = { readonly [Name in keyof Settings]-?: NonNullable<Settings[Name]> };

/** One direction's settings, each with its value. */
export type LinkRules = Complete<LinkSettings>;

/** A base station's settings, each with its value. */
export type AirRules = Complete<Omit<AirSettings, LinkDirection>> & Readonly<Record<LinkDirection, LinkRules>>;

/** Some of a base station's settings. */
export type AirChange = Omit<AirSettings, LinkDirection> & {
  [Way in LinkDirection]?: Partial<LinkSettings> | undefined;
};

export const NODE_POWER_RANGE_DBM = { least: -40, most: 40 } as const;

/** Of a direction, what the change gives. An empty list or map gives nothing. */
export function givenIn(link: Partial<LinkSettings> | undefined): Partial<LinkSettings> {
  const isGiven = (value: unknown): boolean =>
    typeof value === "object" && value !== null ? Object.keys(value).length > 0 : value !== undefined;
  return Object.fromEntries(Object.entries(link ?? {}).filter(([, value]) => isGiven(value)));
}

/** The names of the fields that a change gives, such as "arq" and "downlink.profiles". */
export function givenNames(change: AirChange | undefined): string[] {
  const { downlink, uplink, ...own } = change ?? {};
  return [
    ...Object.entries(own).flatMap(([name, value]) => (value === undefined ? [] : name)),
    ...DIRECTIONS.flatMap((way) => Object.keys(givenIn(change?.[way])).map((name) => `${way}.${name}`)),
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
