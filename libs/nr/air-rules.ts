import type { NrSettings } from "#libs/contracts";
import {
  type AirChange,
  type CommonRules,
  type Complete,
  givenNames,
  parseCommonRules,
  parseWhole,
  parseWithin,
  settingWords,
} from "#libs/radio";
import { refuse } from "./numerology.js";

export type NrRules = CommonRules & { readonly nr: Complete<NrSettings> };

export const USUAL_AIR: NrRules = {
  arq: true,
  harq: true,
  harqRetransmissions: 4,
  uplinkBudget: false,
  nodePowerDbm: 23,
  interference: false,
  processingDelayMs: 0,
  nr: {
    mcsTable: 2,
    blerTargetPercent: 1,
    cqiPeriodMs: 20,
    cqiDelayMs: 4,
    grants: 16,
    pilots: 0,
    srPeriodMs: 20,
    bsrPeriodMs: 10,
  },
};

// Of the periods in 3GPP TS 38.331, those that both subcarrier spacings have.
const CQI_PERIODS_MS = [5, 10, 20, 40, 80, 160] as const;
const SR_PERIODS_MS = [1, 2, 4, 5, 8, 10, 20, 40, 80] as const;
const BSR_PERIODS_MS = [1, 5, 10, 16, 20, 32, 40, 64, 80] as const;

/** Checks the settings that are given, and takes the others from `base`. */
export function parseAir(given: AirChange | undefined, base: NrRules = USUAL_AIR): NrRules {
  if (!given) return base;
  const foreign = givenNames(given).find((name) => !name.startsWith("nr.") && !(name in USUAL_AIR));
  if (foreign) throw refuse(`an NR cell has no ${settingWords(foreign)}, which is WiMAX's; leave it out`);
  const value = (name: keyof NrSettings): number => given.nr?.[name] ?? base.nr[name];
  return {
    ...parseCommonRules(given, base),
    nr: {
      mcsTable: oneOf(value("mcsTable"), [1, 2], "the MCS table"),
      blerTargetPercent: parseWithin(value("blerTargetPercent"), 0.001, 30, "the block error target in percent"),
      cqiPeriodMs: oneOf(value("cqiPeriodMs"), CQI_PERIODS_MS, "the ms between CQI reports"),
      cqiDelayMs: parseWithin(value("cqiDelayMs"), 0, 100, "the CQI's delay in ms"),
      grants: parseWhole(value("grants"), 1, 64, "the grants in a slot"),
      pilots: parseWhole(value("pilots"), 0, 3, "the pilot symbols"),
      srPeriodMs: oneOf(value("srPeriodMs"), SR_PERIODS_MS, "the ms between scheduling requests"),
      bsrPeriodMs: oneOf(value("bsrPeriodMs"), BSR_PERIODS_MS, "the ms between buffer reports"),
    },
  };
}

function oneOf(value: number, choices: readonly number[], what: string): number {
  if (choices.includes(value)) return value;
  throw refuse(`${value} will not do for ${what}; give ${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}`);
}
