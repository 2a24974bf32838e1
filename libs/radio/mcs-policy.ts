import { MCS_CODES, type Mcs, type McsPolicy, mcsLabel, NR_MCS_CODES } from "#libs/contracts";
import { notNow } from "#libs/refusals";
import { DIRECTIONS, type LinkDirection } from "./link.js";
import type { Carrier, LinkAdaptation, McsEntry } from "./standard.js";

/** Each radio's, slowest first. */
const FAMILIES: readonly (readonly Mcs[])[] = [Object.values(MCS_CODES), NR_MCS_CODES];
const RANKED: readonly Mcs[] = FAMILIES.flat();

function isOfRadio(mcs: Mcs, { mostRobust }: LinkAdaptation): boolean {
  return FAMILIES.some((family) => family.includes(mcs) && family.includes(mostRobust.code));
}

/** Orders the MCS of all radios, each radio's slowest first. */
export function mcsRank(mcs: Mcs): number {
  return RANKED.indexOf(mcs);
}

/**
 * The MCS of a flow, where link adaptation would choose `adapted`. One that the cell does not allow gives the next below,
 * and another radio's leaves the choice to link adaptation.
 */
export function mcsUnder(policy: McsPolicy | undefined, adapted: McsEntry, adaptation: LinkAdaptation): McsEntry {
  if (!policy || !isOfRadio(policy.mcs, adaptation)) return adapted;
  const plain = adaptation.table.filter(({ repetition }) => !repetition);
  const set =
    plain.find(({ code }) => code === policy.mcs) ??
    plain.findLast(({ code }) => mcsRank(code) < mcsRank(policy.mcs)) ??
    plain[0];
  return set && (policy.fixed || set.receiverSnrDb > adapted.receiverSnrDb) ? set : adapted;
}

function hasMcs(mcs: Mcs, { table }: LinkAdaptation): boolean {
  return table.some(({ code }) => code === mcs);
}

/** Why one direction of a cell does not follow a policy with this MCS, if it does not. */
export function mcsNotFollowed(mcs: Mcs, cell: string, carrier: Carrier, way: LinkDirection): string | undefined {
  const adaptation = carrier.adaptation[way];
  if (!isOfRadio(mcs, adaptation)) return `${mcsLabel(mcs)} is no MCS of ${cell}'s radio, ${carrier.radio}`;
  if (hasMcs(mcs, adaptation)) return undefined;
  return `${mcsLabel(mcs)} is not among the profiles of ${cell}'s ${way}, which takes the nearest below`;
}

/**
 * Refuses an MCS that none of these cells has, either way. `radios` are those that the clients concerned are on, with
 * undefined for one that is in no cell. If all are in cells, only cells of their radios count.
 */
export function requireProfile(
  mcs: Mcs,
  cells: readonly Carrier[],
  radios: readonly (string | undefined)[] = [],
): void {
  const isKnown = radios.length > 0 && !radios.includes(undefined);
  const links = cells
    .filter(({ radio }) => !isKnown || radios.includes(radio))
    .flatMap(({ adaptation }) => DIRECTIONS.map((way) => adaptation[way]));
  const [first] = links;
  if (!first || links.some((link) => hasMcs(mcs, link))) return;
  const own = links.find((link) => isOfRadio(mcs, link));
  if (own && !NR_MCS_CODES.includes(mcs))
    throw notNow(
      "NOT_A_PROFILE",
      `no cell has ${mcsLabel(mcs)} among its profiles; choose one that they have, or add it to the downlink's or the uplink's`,
    );
  const { table } = own ?? first;
  throw notNow(
    "NOT_A_PROFILE",
    `${mcsLabel(mcs)} is not in the cell's ${own ? "MCS table" : "radio"}; give ${table[0]?.name} to ${table.at(-1)?.name}`,
  );
}
