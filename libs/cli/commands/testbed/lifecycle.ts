import { Home } from "#libs/home";
import {
  checkMachine,
  checkOptions,
  continueAsNamespaceRoot,
  firstFault,
  installMissing,
  recover as recoverHome,
  takeDown,
} from "#libs/launcher";
import { count } from "#libs/units";
import { progress, type Result } from "../../action.js";
import { table } from "../../text.js";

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
