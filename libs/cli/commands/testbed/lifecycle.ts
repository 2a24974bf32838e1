import type { Command } from "commander";
import { Home } from "#libs/home";
import {
  checkMachine,
  checkOptions,
  continueAsNamespaceRoot,
  firstFault,
  installMissing,
  recover as recoverHome,
  storeDamageOf,
  takeDown,
  upAttached,
  upDetached,
} from "#libs/launcher";
import { interruption } from "#libs/signals";
import { count } from "#libs/units";
import { print, progress, type Result } from "../../action.js";
import { table } from "../../text.js";
import { status } from "./status.js";

export interface UpOptions {
  detach?: boolean;
  firmwareDir?: string;
  site?: string;
  host?: string;
}

export async function up(program: Command, { detach, firmwareDir, site: folder, host }: UpOptions): Promise<void> {
  if (!folder !== !host) throw new Error("--site and --host go together; give both");
  const site = folder && host ? { folder, host } : undefined;
  if (!site) await continueAsNamespaceRoot();
  const home = new Home();
  const report = async (): Promise<Result> => {
    if (!site) return status(home);
    const damage = await storeDamageOf(home);
    const failure = damage && `host ${host} is up, and its services wait: ${damage}`;
    if (failure && !detach) progress(failure);
    return { value: { home: home.root, host }, text: `Started host ${host}.`, ...(detach && { failure }) };
  };
  await (detach ? upDetached : upAttached)({ home, firmwareDir, site, signal: interruption() }, async () => {
    print(program, await report());
    if (!detach) progress("The testbed is up. Ctrl-C takes it down.");
  });
}

export async function doctor({ install }: { install?: boolean }): Promise<Result> {
  if (install) await installMissing(progress);
  const checks = await checkMachine();
  const failure = firstFault(checks);
  const options = checkOptions();
  const rows = [
    ...checks.map(({ name, ok, detail }) => [ok ? "ok" : "FAILED", name, detail]),
    ...options.map(({ name, ok, detail }) => [ok ? "ok" : "no", name, detail]),
  ];
  return { value: { ok: !failure, checks, options }, text: table(undefined, rows), failure };
}

export async function down(): Promise<Result> {
  await continueAsNamespaceRoot();
  const home = new Home();
  const stopped = [await takeDown(home), ...(await Promise.all(home.privateHomes().map(takeDown)))].includes(true);
  return { value: { stopped }, text: stopped ? "The testbed is down." : `No testbed was up in ${home.root}.` };
}

export async function recover(): Promise<Result> {
  const home = new Home();
  if (!home.isSiteHost) await continueAsNamespaceRoot();
  const report = await recoverHome(home);
  if (!report) {
    const text = "This home is one host of a site. It will recover the store at its next start, once NATS answers.";
    return { value: { pending: true }, text };
  }
  const section = (heading: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? [heading, ...lines.map((line) => `  ${line}`)] : [];
  const totals = Object.entries(report.totals).map(([plural, number]) => count(number, plural.slice(0, -1)));
  const text = [
    ...(report.damage.length > 0 ? section("Damage:", report.damage) : ["The store is not damaged."]),
    ...section("Recovered:", report.recovered),
    ...section("Not recovered:", report.lost),
    `The testbed has ${totals.join(", ")}.`,
  ];
  return { value: report, text: text.join("\n") };
}
