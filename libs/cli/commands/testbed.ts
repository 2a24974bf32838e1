import { type Command, Option } from "commander";
import { Home } from "#libs/home";
import { action, interruption, print, progress, type Result } from "../action.js";
import { notEmpty } from "../arguments.js";
import { count, table } from "../text.js";

interface UpOptions {
  detach?: boolean;
  firmwareDir?: string;
  site?: string;
  host?: string;
}

// The launcher and the demo are loaded on demand, so that other commands start quickly and on any system.
export function addTestbedCommands(program: Command): void {
  const firmwareDir = (): Option =>
    new Option(
      "--firmware-dir <folder>",
      "boot adapters with the .sbcf files there, instead of the built-in image",
    ).argParser(notEmpty);

  program
    .command("demo")
    .description("show two slices sharing one cell, on a testbed of its own; installs what is missing")
    .addOption(firmwareDir())
    .hook("preAction", asRoot)
    .action(
      action(async (options: { firmwareDir?: string }) =>
        (await import("../demo/demo.js")).demo(options.firmwareDir, interruption()),
      ),
    );

  program
    .command("doctor")
    .description("check that this machine can run a testbed")
    .option("--install", "install missing programs with apt")
    .action(action(doctor));

  program
    .command("up")
    .description("start the testbed in AIRSLICE_HOME, and supervise it until Ctrl-C")
    .option("--detach", "return once it is healthy, and leave it running")
    .addOption(firmwareDir())
    .option("--site <folder>", "start one host's parts of the site that the folder describes", notEmpty)
    .option("--host <name>", "with --site: which host this is", notEmpty)
    .action(async ({ detach, firmwareDir, site: folder, host }: UpOptions) => {
      if (!folder !== !host) throw new Error("--site and --host go together; give both");
      const site = folder && host ? { folder, host } : undefined;
      if (!site) await asRoot();
      const { upDetached, upAttached, storeDamageOf } = await import("../launcher/up.js");
      const home = new Home();
      const ready = async (): Promise<void> => {
        if (!site) return print(program, await status(home));
        const damage = await storeDamageOf(home);
        const failure = damage && `host ${host} is up, and its services wait: ${damage}`;
        if (failure && !detach) progress(failure);
        print(program, { value: { home: home.root, host }, text: `Started host ${host}.`, ...(detach && { failure }) });
      };
      await (detach ? upDetached : upAttached)({ home, firmwareDir, site, signal: interruption() }, ready);
    });

  program
    .command("status")
    .description("show each service; fails unless all are healthy")
    .action(action(() => status(new Home())));

  program
    .command("down")
    .description("stop the testbed; its slices, nodes and users return with the next up")
    .hook("preAction", asRoot)
    .action(action(down));

  program
    .command("recover")
    .description("mend a damaged store, so that the slices, nodes, images and users whose files exist come back")
    .hook("preAction", async () => {
      if (!new Home().isSiteHost) await asRoot();
    })
    .action(action(recover));
}

async function status(home: Home): Promise<Result> {
  return (await import("../launcher/status.js")).statusResult(home);
}

async function asRoot(): Promise<void> {
  await (await import("../launcher/rootless.js")).continueAsNamespaceRoot();
}

async function doctor({ install }: { install?: boolean }): Promise<Result> {
  const { checkMachine, checkOptions, firstFault } = await import("../launcher/requirements.js");
  if (install) await (await import("../launcher/install.js")).installMissing(progress);
  const checks = await checkMachine();
  const failure = firstFault(checks);
  const options = checkOptions();
  const rows = [
    ...checks.map(({ name, ok, detail }) => [ok ? "ok" : "FAILED", name, detail]),
    ...options.map(({ name, ok, detail }) => [ok ? "ok" : "no", name, detail]),
  ];
  return { value: { ok: !failure, checks, options }, text: table(undefined, rows), failure };
}

async function down(): Promise<Result> {
  const { takeDown } = await import("../launcher/sweep.js");
  const home = new Home();
  const stopped = [await takeDown(home), await takeDown(home.demoHome)].includes(true);
  return { value: { stopped }, text: stopped ? "The testbed is down." : `No testbed was up in ${home.root}.` };
}

async function recover(): Promise<Result> {
  const home = new Home();
  const report = await (await import("../store/recover.js")).recover(home);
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
