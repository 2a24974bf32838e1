import { AdapterModel, execInSlice, type Testbed, waitForClients } from "#libs/client";
import type { Family } from "#libs/i2400m";
import { continueAsNamespaceRoot, familiesIn, installMissing, withPrivateTestbed } from "#libs/launcher";
import { type Measurement, type Pair, saturate, serveIperf, succeeded } from "#libs/saturation";
import { interruption } from "#libs/signals";
import { progress, type Result } from "../../action.js";
import { percent, table } from "../../text.js";

const EDGE_CINR_DB = 8;

interface DemoSlice extends Pair {
  readonly sharePercent: number;
  readonly pingMs: number;
}

interface SliceOutcome {
  readonly name: string;
  readonly sharePercent: number;
  readonly pingMs: number;
  readonly before: Measurement;
  readonly after: Measurement;
}

export async function demo(firmwareDir: string | undefined): Promise<Result> {
  await continueAsNamespaceRoot();
  const interrupted = interruption();
  const families: Family[] = firmwareDir ? familiesIn(firmwareDir) : ["5x50", "6x50"];
  await installMissing(progress);
  progress("Starting NATS, Open vSwitch and six services, with one emulated 10 MHz cell");
  const outcomes = await withPrivateTestbed({ firmwareDir, signal: interrupted }, (testbed, signal) =>
    experiment(testbed, families, signal).finally(() => progress("Cleaning up")),
  );
  return { value: { slices: outcomes }, text: report(...outcomes) };
}

async function experiment(
  testbed: Testbed,
  families: readonly Family[],
  signal: AbortSignal,
): Promise<[SliceOutcome, SliceOutcome]> {
  const alpha = await setUp(testbed, { name: "alpha", sharePercent: 70, y: 1, family: families[0] }, signal);
  const beta = await setUp(testbed, { name: "beta", sharePercent: 30, y: 2, family: families.at(-1) }, signal);
  const saturateBoth = (): Promise<[Measurement, Measurement]> =>
    Promise.all([saturate(testbed, alpha, signal), saturate(testbed, beta, signal)]);

  progress("Saturating both slices with iperf3");
  const before = await saturateBoth();
  progress(`Moving beta's client to the edge of the cell (${EDGE_CINR_DB} dB), and saturating both again`);
  await testbed.channel.setChannel({ msids: [beta.msid], cinrDb: EDGE_CINR_DB });
  const after = await saturateBoth();

  const outcome = ({ slice, sharePercent, pingMs }: DemoSlice, index: 0 | 1): SliceOutcome => ({
    name: slice,
    sharePercent,
    pingMs,
    before: before[index],
    after: after[index],
  });
  return [outcome(alpha, 0), outcome(beta, 1)];
}

async function setUp(
  testbed: Testbed,
  { name, sharePercent, y, family }: { name: string; sharePercent: number; y: number; family: Family | undefined },
  signal: AbortSignal,
): Promise<DemoSlice> {
  const position = { x: 1, y };
  const model = family === "6x50" ? AdapterModel.LINK_6X50 : AdapterModel.LINK_5X50;
  const { dataIp = "" } = (await testbed.slices.createSlice({ name })).slice ?? {};
  await testbed.radio.setRadioResource({ slice: name, share: { percent: sharePercent } });
  const { msid = "", firmware } = (await testbed.nodes.createNodes({ nodes: [{ position, model }] })).nodes[0] ?? {};
  const { ip = "" } = (await testbed.slices.addClient({ slice: name, msid })).client ?? {};
  progress(
    `Slice ${name} (${dataIp}) has ${sharePercent}% of the airtime, and the client ${ip}: a ${family} that booted ${firmware}`,
  );
  await waitForClients(testbed, name, [msid]);

  const ping = await execInSlice(testbed, name, ["ping", "-c", "3", "-i", "0.2", "-w", "10", ip], { signal });
  const pingMs = Number(/= [\d.]+\/([\d.]+)\//.exec(succeeded(`ping from slice ${name}`, ping))?.[1]);
  progress(`  ping ${ip}: ${pingMs.toFixed(1)} ms`);
  await serveIperf(testbed, name, signal);
  return { slice: name, dataIp, position, msid, sharePercent, pingMs };
}

function report(alpha: SliceOutcome, beta: SliceOutcome): string {
  const rows = (["before", "after"] as const).flatMap((phase) =>
    [alpha, beta].map(({ name, sharePercent, [phase]: { cinrDb, mcs, airtimePercent, goodputMbps } }) => [
      phase,
      name,
      percent(sharePercent),
      `${airtimePercent.toFixed(1)}%`,
      `${cinrDb} dB`,
      mcs,
      `${goodputMbps.toFixed(2)} Mbit/s`,
    ]),
  );
  const change = ({ name, before, after }: SliceOutcome): string => {
    const moved = 100 * (after.goodputMbps / before.goodputMbps - 1);
    return `${name}'s by ${moved < 0 ? "" : "+"}${moved.toFixed(1)}%`;
  };
  const heading = ["", "SLICE", "SHARE ASKED", "AIRTIME MEASURED", "CINR", "MCS", "GOODPUT"];
  return `\n${table(heading, rows)}\n\nAt the edge of the cell, goodput changed: ${change(beta)}, ${change(alpha)}.`;
}
