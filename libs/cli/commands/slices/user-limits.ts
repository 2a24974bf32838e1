import { type Command, Option } from "commander";
import { authApi } from "#libs/client";
import { formatBytes } from "#libs/units";
import { decimal, size, whole } from "../../arguments.js";
import { percent, word } from "../../text.js";

const { Claims } = authApi;
const NONE = "none";
const CLAIMS = { any: Claims.ANY, nodes: Claims.NODES, assigned: Claims.ASSIGNED };

type Amount = "slices" | "cpu" | "disk" | "airtime" | "clients";

export interface LimitOptions extends Partial<Record<Amount, number | typeof NONE>> {
  claims?: keyof typeof CLAIMS;
}

export function withLimitOptions(command: Command): Command {
  const orNone = (parse: (text: string) => number) => (text: string) => (text === NONE ? NONE : parse(text));
  const claims = "what the user may add as clients: any free MSID, the free nodes, or only what is assigned to them";
  return command
    .option("--slices <count>", `how many slices, or ${NONE}`, orNone(whole("2")))
    .option("--cpu <percent>", `of one processor core, or ${NONE}`, orNone(decimal("%", "50")))
    .option("--disk <size>", `for slices and saved images, or ${NONE}`, orNone(size))
    .option("--airtime <percent>", `of the cell, or ${NONE}`, orNone(decimal("%", "30")))
    .option("--clients <count>", `how many clients, or ${NONE}`, orNone(whole("8")))
    .addOption(new Option("--claims <which>", claims).choices(Object.keys(CLAIMS)));
}

export function withChanges(old: authApi.UserLimits, options: LimitOptions): authApi.UserLimits {
  const pick = (name: Amount, before?: number): number | undefined => {
    const given = options[name];
    return given === NONE ? undefined : (given ?? before);
  };
  return {
    slices: pick("slices", old.slices),
    cpuPercent: pick("cpu", old.cpuPercent),
    diskBytes: pick("disk", old.diskBytes),
    airtimePercent: pick("airtime", old.airtimePercent),
    clients: pick("clients", old.clients),
    claims: options.claims ? CLAIMS[options.claims] : old.claims,
  };
}

/** What a user holds of each limit, in words. */
export function holdings({ limits = {}, used = {} }: authApi.Account): Record<keyof LimitOptions, string> {
  const of = (key: Exclude<keyof authApi.UserLimits, "claims">, format: (amount: number) => string): string =>
    format(used[key] ?? 0) + (limits[key] === undefined ? "" : ` of ${format(limits[key])}`);
  return {
    slices: of("slices", String),
    cpu: of("cpuPercent", percent),
    disk: of("diskBytes", formatBytes),
    airtime: `up to ${percent(limits.airtimePercent ?? 100)}`,
    clients: of("clients", String),
    claims: word(limits.claims || Claims.ANY, Claims),
  };
}
