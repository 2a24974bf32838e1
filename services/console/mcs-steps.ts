import { NR_MCS_CODES } from "#libs/contracts";
import { MCS_TABLE } from "#libs/ieee80216";
import { mcsText } from "#libs/notation";
import type { Carrier } from "#libs/radio";
import type { McsStep } from "./view.js";

/** The first index of each of NR's steps. The last is the fastest that table 2 has, and all above it. */
const NR_FIRSTS = [0, 3, 7, 11, 15, 19, 23, 27] as const;

const WIMAX_STEPS: readonly McsStep[] = MCS_TABLE.map(({ name }, level) => ({ label: name, names: [name], level }));
const NR_STEPS: readonly McsStep[] = NR_FIRSTS.map((first, level) => {
  const names = NR_MCS_CODES.slice(first, NR_FIRSTS[level + 1]).map(mcsText);
  return { label: `${names[0]} to ${first + names.length - 1}`, names, level };
});

/** Those of the radios that these cells have; without a cell, WiMAX's. */
export function mcsStepsOf(carriers: readonly Carrier[]): McsStep[] {
  const has = (steps: readonly McsStep[]): boolean =>
    carriers.some(({ adaptation }) => steps[0]?.names.includes(adaptation.downlink.mostRobust.name));
  return [...(has(WIMAX_STEPS) || carriers.length === 0 ? WIMAX_STEPS : []), ...(has(NR_STEPS) ? NR_STEPS : [])];
}

/** The lowest CINR at which the downlink has each step; undefined for one that it never chooses. */
export function leastCinrsDb({ adaptation }: Carrier, steps: readonly McsStep[]): (number | undefined)[] {
  const { table, minCinrDb, choose } = adaptation.downlink;
  return steps.map(({ names }) => {
    // The slowest goes as far as the cell does.
    if (names.includes(mcsText(choose(minCinrDb).code))) return minCinrDb;
    return table.find((mcs) => names.includes(mcs.name) && choose(mcs.switchingCinrDb) === mcs)?.switchingCinrDb;
  });
}
