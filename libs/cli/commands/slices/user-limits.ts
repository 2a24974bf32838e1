import { type Command, Option } from "commander";
import { authApi } from "#libs/client";
import { runLimitsOf, USUAL_RUN_LIMITS as USUAL } from "#libs/radio";
import { count, formatBytes } from "#libs/units";
import { decimal, size, whole } from "../../arguments.js";
import { percent, word } from "../../text.js";

const { Claims } = authApi;
const NONE = "none";
const CLAIMS = { any: Claims.ANY, nodes: Claims.NODES, assigned: Claims.ASSIGNED };

type Amount = "slices" | "cpu" | "disk" | "airtime" | "clients" | "runs" | "runNodes" | "runCells" | "runSeconds";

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
    .addOption(new Option("--claims <which>", claims).choices(Object.keys(CLAIMS)))
    .option("--runs <count>", `how many experiments they may run at once (a user's default: ${USUAL.runs})`, whole("2"))
    .option("--run-nodes <count>", `the nodes of one run (a user's default: ${USUAL.runNodes})`, whole("8"))
    .option("--run-cells <count>", `the cells of one run (a user's default: ${USUAL.runCells})`, whole("2"))
    .option("--run-seconds <seconds>", `the length of one run (a user's default: ${USUAL.runSeconds})`, whole("600"));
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
    runs: pick("runs", old.runs),
    runNodes: pick("runNodes", old.runNodes),
    runCells: pick("runCells", old.runCells),
    runSeconds: pick("runSeconds", old.runSeconds),
  };
}

/** What a user holds of each limit, in words. */
export function holdings({ role, limits = {}, used = {} }: authApi.Account): Record<string, string> {
  const { runs, runNodes, runCells, runSeconds } = runLimitsOf({ role, limits });
  const each = [count(runNodes, "node"), count(runCells, "cell"), `${runSeconds} s`].filter((_, index) =>
    Number.isFinite([runNodes, runCells, runSeconds][index]),
  );
  const of = (key: Exclude<keyof authApi.UserLimits, "claims">, format: (amount: number) => string): string =>
    format(used[key] ?? 0) + (limits[key] === undefined ? "" : ` of ${format(limits[key])}`);
  return {
    slices: of("slices", String),
    cpu: of("cpuPercent", percent),
    disk: of("diskBytes", formatBytes),
    airtime: `up to ${percent(limits.airtimePercent ?? 100)}`,
    clients: of("clients", String),
    claims: word(limits.claims || Claims.ANY, Claims),
    runs: `${used.runs ?? 0}${Number.isFinite(runs) ? ` of ${runs}` : ""}${each.length > 0 ? `, each up to ${each.join(", ")}` : ""}`,
  };
}
