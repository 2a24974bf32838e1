import type { SettingsChange } from "#libs/air";
import { type cellApi, MCS_CODES, Mcs, type McsName, mcsName } from "#libs/contracts";
import { MAX_PROFILES, MCS_WITH_REPETITION } from "#libs/ieee80216";
import {
  type AirChange,
  DIRECTIONS,
  type FrameProfile,
  givenIn,
  givenNames,
  joinChanges,
  type LinkDirection,
} from "#libs/radio";
import { invalid, notFound, notNow, quoted } from "#libs/refusals";

// A base station's settings by the names and codes of NEC's cmd_app. An emulated cell answers to these names, and an NEC
// cell's typed settings are sent as them.

type Settings = NonNullable<SettingsChange["settings"]>;

/** Turbo coding, which is all that NEC's profiles have. */
export const NEC_CODES: Readonly<Record<McsName, number>> = {
  "qpsk-1/2": 13,
  "qpsk-3/4": 15,
  "16qam-1/2": 16,
  "16qam-3/4": 17,
  "64qam-1/2": 18,
  "64qam-2/3": 19,
  "64qam-3/4": 20,
  "64qam-5/6": 21,
};
const NO_PROFILE = 255;
/** By the MIB's codes. cmd_app's help numbers the bandwidths differently. */
export const BANDWIDTHS_KHZ: readonly number[] = [10_000, 5000, 7000, 8750];
export const DOWNLINK_SYMBOLS: readonly number[] = [35, 32, 29, 26];
const SHORT = { downlink: "dl", uplink: "ul" } as const;

interface NecParameter {
  readonly category: string;
  readonly name: string;
  /** The field of AirSettings that it stands for, as `givenNames` spells it. */
  readonly field?: string;
  /** As cmd_app takes it. Undefined if the settings do not give it. */
  value(settings: Settings, frame?: FrameProfile): string | undefined;
  /** As cmd_app prints it, where that differs. */
  printed?(value: string): string;
  /** `present` has every setting. */
  change(value: string, present: Settings): Settings;
}

function badValue(name: string, value: string, mend: string): Error {
  return invalid("PARAMETER_REFUSED", `${quoted(value)} is no value for ${name}; ${mend}`);
}

/** Also takes a value as it is printed, with a remark after it. */
function numberOf(name: string, value: string): number {
  const [, digits] = /^\s*(0x[\da-f]{1,8}|-?\d{1,10}(?:\.\d+)?)(?:\s+\(.*\))?\s*$/i.exec(value) ?? [];
  if (digits === undefined) throw badValue(name, value, "give a number");
  return Number(digits);
}

function numeric(
  [category, name, field]: readonly [string, string, string?],
  get: (settings: Settings) => number | undefined,
  set: (value: number) => Settings,
): NecParameter {
  return {
    category,
    name,
    field,
    value: (settings) => get(settings)?.toString(),
    change: (value) => set(numberOf(name, value)),
  };
}

function flag(
  [category, name, field]: readonly [string, string, string],
  get: (air: AirChange) => boolean | undefined,
  set: (isOn: boolean) => AirChange,
): NecParameter {
  return {
    category,
    name,
    field,
    value: ({ air = {} }) => (get(air) === undefined ? undefined : String(Number(get(air)))),
    change(value) {
      const number = numberOf(name, value);
      if (number !== 0 && number !== 1) throw badValue(name, value, "give 1 for on, or 0 for off");
      return { air: set(number === 1) };
    },
  };
}

function profile(way: LinkDirection, index: number): NecParameter {
  const name = `${SHORT[way]}_profile${index + 1}`;
  const schemeOf = (code: number): [string, Mcs] | undefined =>
    Object.entries(MCS_CODES).find(([, mcs]) => codeOf(mcs) === code);
  return {
    category: "wireless",
    name,
    field: `${way}.profiles`,
    value({ air }) {
      const { profiles } = givenIn(air?.[way]);
      return profiles && String(codeOf(profiles[index]));
    },
    printed(value) {
      const [modulation, rate] = schemeOf(Number(value))?.[0].toUpperCase().split("-") ?? [];
      return modulation ? `${modulation.replace("QAM", "-QAM")} (CTC) ${rate} (${value})` : `No Modulation (${value})`;
    },
    change(value, { air }) {
      const code = numberOf(name, /\((\d+)\)\s*$/.exec(value)?.[1] ?? value);
      const mcs = code === NO_PROFILE ? Mcs.UNSPECIFIED : schemeOf(code)?.[1];
      if (mcs === undefined)
        throw badValue(name, value, `give ${Object.values(NEC_CODES).join(", ")}, or ${NO_PROFILE} for none`);
      const profiles = Array.from(
        { length: MAX_PROFILES[way] },
        (_, at) => air?.[way]?.profiles?.[at] ?? Mcs.UNSPECIFIED,
      );
      return { air: { [way]: { profiles: profiles.with(index, mcs) } } };
    },
  };
}

function codeOf(mcs: Mcs | undefined): number {
  const name = mcs && mcsName(mcs);
  return name ? NEC_CODES[name] : NO_PROFILE;
}

const THRESHOLDS: readonly NecParameter[] = MCS_WITH_REPETITION.map(({ name }, index) => ({
  ...numeric(
    ["mpc", `dl_cn_list.${index}`, "downlink.thresholdsDb"],
    ({ air }) => air?.downlink?.thresholdsDb?.[name],
    (cinrDb) => ({ air: { downlink: { thresholdsDb: { [name]: cinrDb } } } }),
  ),
  printed: (value) => `${value} (${name.toUpperCase().replace("-", " ").replace("X", " x")})`,
}));

/** All the thresholds at once, a byte each. */
const THRESHOLD_LIST: NecParameter = {
  category: "mpc",
  name: "dl_cn_list",
  value(settings) {
    const bytes = Int8Array.from(THRESHOLDS, ({ value }) => Math.round(Number(value(settings))));
    return `0x${Buffer.from(bytes.buffer).toString("hex").toUpperCase()}`;
  },
  change(value) {
    const [, digits] = /^0x([\da-f]{20})$/i.exec(value.trim()) ?? [];
    if (!digits) throw badValue("dl_cn_list", value, "give 0x and ten bytes, such as 0x08090A0E121617191B1C");
    const bytes = Buffer.from(digits, "hex");
    const thresholdsDb = Object.fromEntries(MCS_WITH_REPETITION.map(({ name }, at) => [name, bytes.readInt8(at)]));
    return { air: { downlink: { thresholdsDb } } };
  },
};

/** A frame must pass admission, so these are only read. One that NEC has no code for is given in words. */
function ofFrame(
  name: string,
  codeIn: (frame: FrameProfile) => number,
  words: (frame: FrameProfile) => string,
): NecParameter {
  return {
    category: "wireless",
    name,
    value: (_, frame) => frame && (codeIn(frame) < 0 ? words(frame) : `0x0${codeIn(frame)}`),
    change() {
      throw invalid("PARAMETER_REFUSED", `an emulated cell's ${name} is only read; use "airslice radio frame"`);
    },
  };
}

const PARAMETERS: readonly NecParameter[] = [
  flag(
    ["arq", "arq", "arq"],
    (air) => air.arq,
    (arq) => ({ arq }),
  ),
  numeric(
    ["arq", "arq_block_size", "arqBlockBytes"],
    ({ air }) => air?.arqBlockBytes,
    (arqBlockBytes) => ({ air: { arqBlockBytes } }),
  ),
  flag(
    ["harq", "harq", "harq"],
    (air) => air.harq,
    (harq) => ({ harq }),
  ),
  numeric(
    ["harq", "max_retransmission", "harqRetransmissions"],
    ({ air }) => air?.harqRetransmissions,
    (harqRetransmissions) => ({ air: { harqRetransmissions } }),
  ),
  ...DIRECTIONS.map((way) =>
    numeric(
      ["harq", `harq_ack_delay_${SHORT[way]}`, `${way}.harqAckFrames`],
      ({ air }) => air?.[way]?.harqAckFrames,
      (harqAckFrames) => ({ air: { [way]: { harqAckFrames } } }),
    ),
  ),
  ...DIRECTIONS.map((way) =>
    flag(
      ["mpc", `la_${SHORT[way]}`, `${way}.adaptation`],
      (air) => air[way]?.adaptation,
      (adaptation) => ({ [way]: { adaptation } }),
    ),
  ),
  THRESHOLD_LIST,
  ...THRESHOLDS,
  ...DIRECTIONS.flatMap((way) => Array.from({ length: MAX_PROFILES[way] }, (_, index) => profile(way, index))),
  flag(
    ["wireless", "compressed_map", "compressedMaps"],
    (air) => air.compressedMaps,
    (compressedMaps) => ({ compressedMaps }),
  ),
  numeric(
    ["wireless", "bs_tx_power"],
    ({ txPowerDbm }) => txPowerDbm,
    (txPowerDbm) => ({ txPowerDbm }),
  ),
  numeric(
    ["wireless", "frequency"],
    ({ frequencyKhz }) => frequencyKhz,
    (khz) => ({ frequencyKhz: Math.round(khz) }),
  ),
  ofFrame(
    "bw_mode",
    ({ bandwidthKhz }) => BANDWIDTHS_KHZ.indexOf(bandwidthKhz),
    ({ bandwidthKhz }) => `${bandwidthKhz} kHz`,
  ),
  ofFrame(
    "dlul_ratio",
    ({ downlinkSymbols, uplinkSymbols }) =>
      downlinkSymbols + uplinkSymbols === 47 ? DOWNLINK_SYMBOLS.indexOf(downlinkSymbols) : -1,
    ({ downlinkSymbols, uplinkSymbols }) => `${downlinkSymbols}:${uplinkSymbols}`,
  ),
];

function notModelled(name: string): Error {
  return notFound(
    "NO_SUCH_PARAMETER",
    `an emulated base station does not model ${quoted(name)}; see "airslice cell param get"`,
  );
}

/** Of an emulated cell: a category, a parameter, or without a name, all. */
export function parametersOf(settings: Settings, frame: FrameProfile, asked: string): cellApi.Parameter[] {
  const found = PARAMETERS.filter(({ category, name }) => ["", "all", category, name].includes(asked));
  if (found.length === 0) throw notModelled(asked);
  return found.map(({ category, name, value, printed = String }) => ({
    category,
    name,
    current: printed(value(settings, frame) ?? ""),
  }));
}

/** What these values change of an emulated cell's settings. */
export function changeOf(values: Readonly<Record<string, string>>, present: Settings): Settings {
  if (Object.keys(values).length === 0) throw invalid("MISSING_FIELD", "the request sets nothing; give NAME=VALUE");
  const unknown = Object.keys(values).find((given) => !PARAMETERS.some(({ name }) => name === given));
  if (unknown !== undefined) throw notModelled(unknown);
  let all: Settings = {};
  for (const { name, change } of PARAMETERS) {
    const value = values[name];
    if (value === undefined) continue;
    const one = change(value, { ...present, air: joinChanges(present.air, all.air) });
    all = { ...all, ...one, air: joinChanges(all.air, one.air) };
  }
  return all;
}

/** What to send to an NEC base station for a change. Of a preset, the parts that NEC has a parameter for. */
export function necValuesOf(change: AirChange | undefined, preset: AirChange | undefined): Record<string, string> {
  const foreign = givenNames(change).find((given) => !PARAMETERS.some(({ field }) => field === given));
  if (foreign)
    throw notNow(
      "NOT_SUPPORTED",
      `NEC's base station has no parameter for ${foreign}; leave it out, or use an emulated cell`,
    );
  const air = joinChanges(preset, change);
  return Object.fromEntries(
    PARAMETERS.flatMap(({ name, field, value }) => {
      const text = field && value({ air });
      if (text && !/^\d+$/.test(text)) throw badValue(name, text, "NEC takes whole numbers from 0");
      return text ? [[name, text]] : [];
    }),
  );
}
