import { setTimeout as sleep } from "node:timers/promises";
import { timeChart } from "#internal/libs/experiment/results/charts/lines.js";
import type { Case, Context, Row } from "../case.js";
import { BenchTestbed } from "../testbed.js";
import { airtimePercent, type Client, flood, IP_BY_PAYLOAD, mean, rates, sum, Traffic } from "../traffic.js";

const [CALM_S, TOTAL_S, LAST_S] = [6, 30, 6];
const CROWD = 20;

/** A slice's Mbit/s in each second. Its neighbour floods; then it falls to QPSK 1/2, and adds clients that flood too. */
async function besideNeighbour(context: Context, scheduler: string): Promise<number[]> {
  const testbed = await BenchTestbed.start(context);
  const traffic = new Traffic(testbed.api, context);
  for (const name of ["own", "neighbour"]) await traffic.slice(name, 50);
  await testbed.api.cells.configureCell({ settings: { scheduler } });
  const [own, neighbour] = await traffic.clients(["own", "neighbour"]);
  if (!own || !neighbour) throw new Error("no clients were made");
  const [ownTest, neighbourTest] = await Promise.all([own, neighbour].map((one) => traffic.iperf(one, "downlink")));
  const startMs = performance.now();

  async function misbehave(first: Client): Promise<void> {
    await sleep(1000 * CALM_S, undefined, { signal: context.signal });
    await testbed.api.channel.setChannel({ msids: [first.msid], cinrDb: 8 });
    const crowd = await traffic.clients(Array(CROWD).fill("neighbour"), () => 8);
    const tests = await Promise.all(crowd.map((client) => traffic.iperf(client, "downlink")));
    const leftS = Math.ceil(TOTAL_S - (performance.now() - startMs) / 1000);
    if (leftS < LAST_S + 2) throw new Error("the neighbour's clients took too long to start; use a quieter machine");
    await Promise.all(tests.map((test) => test(leftS, ...flood(0.4))));
  }
  const [report] = await Promise.all([
    ownTest?.(TOTAL_S, ...flood(11)),
    neighbourTest?.(TOTAL_S, ...flood(11)),
    misbehave(neighbour),
  ]);
  await testbed.remove();
  return (report ? rates(report) : []).slice(0, TOTAL_S - 1).map((mbps) => mbps * IP_BY_PAYLOAD);
}

function movedPercent(mbps: readonly number[]): number {
  return 100 * Math.abs(mean(mbps.slice(-LAST_S)) / mean(mbps.slice(1, CALM_S - 1)) - 1);
}

/** Unequal shares, and an MCS of its own for each slice's client. */
async function shares(context: Context): Promise<Row[]> {
  const { api } = await BenchTestbed.start(context);
  const traffic = new Traffic(api, context);
  const [ids, clients, rows]: [string[], Client[], Row[]] = [[], [], []];
  for (const count of [2, 5, 16]) {
    const names = Array.from({ length: count }, (_, index) => `s${index}`);
    const added = names.slice(ids.length);
    for (const name of added) ids.push(await traffic.slice(name));
    clients.push(...(await traffic.clients(added, (index) => 8 + ((11 * (clients.length + index)) % 23))));
    const weights = names.map((_, index) => index + 2);
    const percents = weights.map((weight) => Math.floor((1e4 * weight) / sum(weights)) / 100);
    for (const [index, slice] of names.entries())
      await api.radio.setRadioResource({ slice, share: { percent: percents[index] } });

    const tests = await Promise.all(clients.map((client) => traffic.iperf(client, "downlink")));
    const measure = async (): Promise<number> => {
      const errors: number[] = [];
      for (let second = 0; second < 5; second++) {
        const window = await traffic.window(second === 0 ? 3 : 0, 1);
        errors.push(...ids.map((id, index) => Math.abs(airtimePercent(window, id) - (percents[index] ?? 0))));
      }
      return Math.max(...errors);
    };
    const floods = tests.map((test, index) => test(10, ...flood(0.22 * (percents[index] ?? 0))));
    const [worst] = await Promise.all([measure(), ...floods]);
    const work = `${count} backlogged slices: the furthest from its share in any of 5 seconds`;
    rows.push({ work, unit: "points", samples: [worst], target: { of: "value", atMost: 1 } });
  }
  return rows;
}

export const benchmark: Case = {
  async run(context) {
    const [sliced, unsliced] = [await besideNeighbour(context, "slices"), await besideNeighbour(context, "none")];
    context.draw(
      timeChart({
        title: "A slice beside a neighbour that goes bad",
        unit: "Mbit/s",
        edgesS: Array.from({ length: TOTAL_S }, (_, second) => second),
        marksS: [CALM_S],
        lines: [
          { name: "with slicing", values: sliced },
          { name: "without", values: unsliced },
        ],
      }),
    );
    return [
      {
        work: "a neighbour floods, adds 20 clients and falls to QPSK 1/2: goodput moves",
        unit: "%",
        samples: [movedPercent(sliced)],
        baseline: { name: "slicing off", samples: [movedPercent(unsliced)] },
        target: { of: "value", atMost: 2 },
      },
      ...(await shares(context)),
    ];
  },
};
