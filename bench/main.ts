import { setMaxListeners } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { Argument, Command, Option } from "commander";
import { progress } from "#internal/libs/cli/action.js";
import type { Chart } from "#internal/libs/experiment/results/charts/sheet.js";
import { causeOf } from "#libs/rpc";
import { interruption } from "#libs/signals";
import type { Case, Row } from "./case.js";
import { picture } from "./plot.js";
import { hardware, type Judged, judge, report } from "./report.js";
import { watchStolenTime } from "./usage.js";

/** Enough to make frames late. */
const MUCH_STOLEN_PERCENT = 1;

// The sources say which cases there are: the build's folder may hold one that has since been removed.
const names = readdirSync(new URL("../cases", import.meta.url)).map((file) => file.replace(/\.ts$/, ""));

const program = new Command("npm run bench --")
  .description("Measures each case beside its baseline. Fails if a case cannot run, but not if it misses its target.")
  .addArgument(new Argument("[cases...]", "by default, all").choices(names))
  .addOption(new Option("--skip <cases...>", "leave these out").choices(names))
  .option("--json <file>", "also write every sample to a file")
  .option("--plot <file>", "also draw the accuracy and isolation cases, as SVG")
  .parse();
const { skip = [], json, plot } = program.opts<{ skip?: string[]; json?: string; plot?: string }>();
const charts: Chart[] = [];

const signal = interruption();
setMaxListeners(0, signal);

function fail(what: string, error: unknown): void {
  progress(`${what}: ${causeOf(signal.aborted ? signal.reason : error)}`);
  process.exitCode = 1;
}

async function runCase(name: string, benchmark: Case): Promise<Row[]> {
  const cleanUps: (() => unknown)[] = [];
  try {
    return await benchmark.run({
      signal,
      defer: (cleanUp) => cleanUps.unshift(cleanUp),
      draw: (chart) => charts.push(chart),
    });
  } catch (error) {
    fail(name, error);
    return [];
  } finally {
    for (const cleanUp of cleanUps) {
      await Promise.resolve()
        .then(cleanUp)
        .catch((error) => fail(`cleaning up after ${name}`, error));
    }
  }
}

const cases = await Promise.all(
  (program.args.length > 0 ? program.args : names)
    .filter((name) => !skip.includes(name))
    .map(async (name) => {
      const { benchmark }: { benchmark: Case } = await import(`./cases/${name}.js`);
      return { name, benchmark };
    }),
);
cases.sort((a, b) => Number(a.benchmark.long ?? false) - Number(b.benchmark.long ?? false));

const atStart = hardware();
const stalls: string[] = [];
const rows: Judged[] = [];
for (const { name, benchmark } of cases) {
  if (signal.aborted) break;
  progress(`Running ${name}`);
  const stolenPercent = watchStolenTime();
  rows.push(...(await runCase(name, benchmark)).map((row) => judge(name, row)));
  const stolen = stolenPercent();
  if (stolen >= MUCH_STOLEN_PERCENT) stalls.push(`${name} (${stolen.toFixed(1)}%)`);
}
const machine = atStart + (stalls.length > 0 ? `; the hypervisor kept processor time from ${stalls.join(", ")}` : "");
process.stdout.write(`${report(rows)}\n\n${machine}\n`);
// npm runs a script in the package's folder, and says where the user was.
const save = (file: string, text: string): void => writeFileSync(resolve(process.env.INIT_CWD ?? "", file), text);
if (json) save(json, `${JSON.stringify({ hardware: machine, rows }, null, 2)}\n`);
if (plot) save(plot, picture(charts));
