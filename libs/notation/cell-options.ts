import {
  type AirSettings,
  type cellApi,
  type LinkSettings,
  MCS_CODES,
  Mcs,
  mcsName,
  type NrSettings,
} from "#libs/contracts";
import { decimal, milliseconds, wimaxMcs } from "./values.js";

// A base station's settings as people write them. A key of an experiment file is an option with "_" for "-".

type Way = "downlink" | "uplink";
type OwnField = Exclude<keyof AirSettings, Way | "nr">;

/** What options have set so far. */
export type WrittenSettings = Pick<cellApi.CellSettings, "preset" | "networkId"> & {
  air?: Pick<AirSettings, OwnField | "nr"> & { [Name in Way]?: Partial<LinkSettings> };
};

export interface CellOption {
  /** Stands for the value in a command's help. */
  readonly placeholder: string;
  readonly help: string;
  /** Returns the settings with this value in them. Throws the mend. */
  read(text: string, before: WrittenSettings): WrittenSettings;
  /** Undefined if the settings do not have it. */
  write(settings: WrittenSettings): string | undefined;
}

interface Spelling<Value> {
  readonly placeholder: string;
  read(text: string): Value;
  write(value: Value): string;
}

const SWITCH: Spelling<boolean> = {
  placeholder: "on|off",
  read(text) {
    const word = text.trim().toLowerCase();
    if (["on", "true", "yes", "1"].includes(word)) return true;
    if (["off", "false", "no", "0"].includes(word)) return false;
    throw new Error("Give on or off.");
  },
  write: (isOn) => (isOn ? "on" : "off"),
};

const MS: Spelling<number> = { placeholder: "ms", read: milliseconds("ms"), write: String };

const WHOLE_MS: Spelling<number> = {
  ...MS,
  read(text) {
    const ms = MS.read(text);
    if (Number.isInteger(ms) && ms < 2 ** 32) return ms;
    throw new Error("Give whole milliseconds, such as 20.");
  },
};

function amount(unit: string, example: string): Spelling<number> {
  return { placeholder: unit, read: decimal(unit, example), write: String };
}

function whole(placeholder: string, example: number): Spelling<number> {
  const read = (text: string): number => {
    if (/^\d{1,9}$/.test(text.trim())) return Number(text);
    throw new Error(`Give a whole number, such as ${example}.`);
  };
  return { placeholder, read, write: String };
}

const PROFILES: Spelling<Mcs[]> = {
  placeholder: "MCS,...",
  read(text) {
    if (text.trim() === "all") return Object.values(MCS_CODES);
    return text.split(",").map((name) => (name.trim() === "none" ? Mcs.UNSPECIFIED : wimaxMcs(name)));
  },
  write: (codes) => codes.map((code) => mcsName(code) ?? "none").join(","),
};

function byMcs(unit: string, example: string): Spelling<Record<string, number>> {
  const pair = (text: string): [string, number] => {
    const [, name, times = "", value] = /^(.+?)\s*(x[24])?\s*[=:]\s*(\S.*)$/i.exec(text.trim()) ?? [];
    if (!name || !value) throw new Error(`Give MCS=NUMBER with commas between, such as 16qam-1/2=${example}.`);
    return [`${mcsName(wimaxMcs(name))}${times.toLowerCase()}`, decimal(unit, example)(value)];
  };
  const read = (text: string): Record<string, number> => {
    const pairs = text.split(",").map(pair);
    if (new Map(pairs).size < pairs.length) throw new Error("Give each MCS once.");
    return Object.fromEntries(pairs);
  };
  const write = (values: Record<string, number>): string =>
    Object.entries(values)
      .map(([name, value]) => `${name}=${value}`)
      .join(",");
  return { placeholder: `MCS=${unit},...`, read, write };
}

function option<Value>(
  spelling: Spelling<Value>,
  help: string,
  get: (settings: WrittenSettings) => Value | undefined,
  set: (settings: WrittenSettings, value: Value) => WrittenSettings,
): CellOption {
  return {
    placeholder: spelling.placeholder,
    help,
    read: (text, before) => set(before, spelling.read(text)),
    write(settings) {
      const value = get(settings);
      return value === undefined ? undefined : spelling.write(value);
    },
  };
}

function ofAir<Field extends OwnField>(
  field: Field,
  spelling: Spelling<NonNullable<AirSettings[Field]>>,
  help: string,
): CellOption {
  return option(
    spelling,
    help,
    ({ air }) => air?.[field] ?? undefined,
    (settings, value) => ({ ...settings, air: { ...settings.air, [field]: value } }),
  );
}

function ofLink<Field extends keyof LinkSettings>(
  way: Way,
  field: Field,
  spelling: Spelling<NonNullable<Partial<LinkSettings>[Field]>>,
  help: string,
): CellOption {
  return option(
    spelling,
    help,
    ({ air }) => air?.[way]?.[field] ?? undefined,
    ({ air, ...rest }, value) => ({ ...rest, air: { ...air, [way]: { ...air?.[way], [field]: value } } }),
  );
}

function ofNr(field: keyof NrSettings, spelling: Spelling<number>, help: string): CellOption {
  return option(
    spelling,
    `NR: ${help}`,
    ({ air }) => air?.nr?.[field],
    ({ air, ...rest }, value) => ({ ...rest, air: { ...air, nr: { ...air?.nr, [field]: value } } }),
  );
}

const profiles = (way: Way): CellOption =>
  ofLink(way, "profiles", PROFILES, `the MCS that the ${way} may use, or "all"`);
const thresholds = (way: Way): CellOption =>
  ofLink(way, "thresholdsDb", byMcs("dB", "17"), `the CINR from which the ${way} takes each MCS`);
const adaptation = (way: Way): CellOption =>
  ofLink(way, "adaptation", SWITCH, `link adaptation; without it the ${way} has its first profile`);
const repetition = (way: Way): CellOption => ofLink(way, "repetition", SWITCH, `repeat QPSK 1/2 on a weak ${way}`);
const overhead = (way: Way): CellOption =>
  ofLink(way, "overheadPercent", byMcs("%", "35"), `what more is lost of the ${way}'s slots at each MCS`);
const receiverLoss = (way: Way): CellOption =>
  ofLink(way, "receiverLossDb", amount("dB", "5"), `how much more CINR the ${way}'s receiver needs for each MCS`);
const harqAck = (way: Way): CellOption =>
  ofLink(way, "harqAckFrames", whole("frames", 2), `from a burst in the ${way} to its HARQ acknowledgement`);

export const CELL_OPTIONS = {
  preset: option(
    { placeholder: "name", read: (text) => text.trim().toLowerCase(), write: String },
    '"nec", the base station of a GENI site, or "default"; other options then apply',
    ({ preset }) => preset,
    (settings, preset) => ({ ...settings, preset }),
  ),
  network_id: option(
    whole("number", 51),
    "the first three bytes of the base station's id, as a number",
    ({ networkId }) => networkId,
    (settings, networkId) => ({ ...settings, networkId }),
  ),
  dl_profiles: profiles("downlink"),
  ul_profiles: profiles("uplink"),
  dl_thresholds: thresholds("downlink"),
  ul_thresholds: thresholds("uplink"),
  dl_adaptation: adaptation("downlink"),
  ul_adaptation: adaptation("uplink"),
  dl_repetition: repetition("downlink"),
  ul_repetition: repetition("uplink"),
  dl_overhead: overhead("downlink"),
  ul_overhead: overhead("uplink"),
  dl_receiver_loss: receiverLoss("downlink"),
  ul_receiver_loss: receiverLoss("uplink"),
  arq: ofAir("arq", SWITCH, "with off, no flow sends a lost packet again"),
  arq_block: ofAir("arqBlockBytes", whole("bytes", 256), "ARQ repeats only damaged blocks; with 0, whole packets"),
  harq: ofAir("harq", SWITCH, "send a damaged PDU again, and combine its copies"),
  harq_retransmissions: ofAir("harqRetransmissions", whole("count", 4), "the most that HARQ sends a PDU again"),
  dl_harq_ack: harqAck("downlink"),
  ul_harq_ack: harqAck("uplink"),
  uplink_budget: ofAir("uplinkBudget", SWITCH, "give the uplink a CINR of its own, from the node's power"),
  node_power: ofAir("nodePowerDbm", amount("dBm", "23"), "the nodes' transmit power; it switches the uplink budget on"),
  interference: ofAir("interference", SWITCH, "suffer from cells on the same frequency, by their load"),
  processing_delay: ofAir("processingDelayMs", MS, "what the base station adds to every packet, each way"),
  request_delay: ofAir("requestDelayMs", MS, "the wait of an uplink packet until it can be granted"),
  request_jitter: ofAir("requestJitterMs", MS, "vary each packet's request delay evenly by up to this, either way"),
  compressed_maps: ofAir("compressedMaps", SWITCH, "a scan finds only a part of the base station's id"),
  mcs_table: ofNr("mcsTable", whole("number", 2), "1, up to 64QAM, or 2, up to 256QAM"),
  bler_target: ofNr("blerTargetPercent", amount("%", "1"), "the part of first transmissions that may fail"),
  cqi_period: ofNr("cqiPeriodMs", WHOLE_MS, "between a client's channel reports"),
  cqi_delay: ofNr("cqiDelayMs", MS, "from a channel's measurement until the MCS follows it"),
  grants: ofNr("grants", whole("count", 16), "the most grants in a slot, each way"),
  pilots: ofNr("pilots", whole("count", 1), "a slot's pilot symbols; with 0, one for each pair of layers"),
  sr_period: ofNr("srPeriodMs", WHOLE_MS, "between a flow's chances for a scheduling request"),
  bsr_period: ofNr("bsrPeriodMs", WHOLE_MS, "between a busy flow's buffer reports"),
} as const satisfies Record<string, CellOption>;

export type CellOptionKey = keyof typeof CELL_OPTIONS;

export const CELL_OPTION_KEYS: readonly CellOptionKey[] = Object.keys(CELL_OPTIONS).filter(
  (key): key is CellOptionKey => key in CELL_OPTIONS,
);

export function readCellOptions(texts: Readonly<Partial<Record<CellOptionKey, string | undefined>>>): WrittenSettings {
  let settings: WrittenSettings = {};
  for (const key of CELL_OPTION_KEYS) {
    const text = texts[key];
    if (text !== undefined) settings = CELL_OPTIONS[key].read(text, settings);
  }
  return settings;
}
