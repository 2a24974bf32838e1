import { progress } from "#internal/libs/cli/action.js";
import { KEPT_ENDED } from "#internal/libs/jobs/job-book.js";
import { execInNode, type nodeApi, type Testbed } from "#libs/client";
import { serveIperf, succeeded } from "#libs/saturation";
import type { Case, Row, Target } from "../case.js";
import { fillStores } from "../full-stores.js";
import { admit, createClass, createNodes, pingAll, row } from "../population.js";
import { BenchTestbed } from "../testbed.js";
import { testbedUsage, type Usage, usageByProcess } from "../usage.js";

const MINUTES = 20;
const BASELINE_MINUTE = 5;
const VISIT_TRAFFIC_S = 2;

interface Sample extends Usage {
  /** The first is 1. */
  readonly minute: number;
  readonly rules: number;
}

async function startSlice(api: Testbed, name: string, signal: AbortSignal): Promise<string> {
  const { slice } = await api.slices.createSlice({ name });
  await serveIperf(api, name, signal);
  return slice?.dataIp ?? "";
}

/** TCP, as fast as the slice's share allows. */
async function download(
  api: Testbed,
  node: nodeApi.Position,
  from: string,
  seconds: number,
  signal: AbortSignal,
): Promise<void> {
  const command = ["iperf3", "--client", from, "--reverse", "--time", `${seconds}`];
  succeeded("iperf3", await execInNode(api, node, command, { signal }));
}

/** The resident slice and its first node each keep a record of them. */
async function startJobs(api: Testbed): Promise<void> {
  await Promise.all([
    api.sliceJobs.startSliceJob({ slice: "resident", command: "true" }),
    api.jobs.startJob({ node: "1,1", command: "true" }),
  ]);
}

/** A slice comes, uses four standing nodes and two of its own, and goes. Names and MSIDs are never used twice. */
async function visit(api: Testbed, number: number, standing: readonly string[], signal: AbortSignal): Promise<void> {
  const slice = `visitor${number}`;
  const dataIp = await startSlice(api, slice, signal);
  await api.radio.setRadioResource({ slice, share: { percent: 40 } });
  const positions = row(10 + number, 2);
  const clients = await admit(api, slice, [...standing, ...(await createNodes(api, positions))]);
  await api.radio.installServiceClass({ slice, classId: await createClass(api, slice, 2, 6000) });
  await pingAll(api, slice, clients);
  await download(api, { x: 1, y: 10 + number }, dataIp, VISIT_TRAFFIC_S, signal);
  await startJobs(api);
  await api.slices.deleteClient({ slice, msid: standing[0] });
  await api.slices.destroySlice({ slice });
  await api.nodes.destroyNodes({ positions });
}

export const benchmark: Case = {
  long: true,
  async run(context) {
    const testbed = await BenchTestbed.start(context);
    const { api, home } = testbed;
    const ended = new AbortController();
    context.defer(() => ended.abort());
    const signal = AbortSignal.any([context.signal, ended.signal]);
    const residentIp = await startSlice(api, "resident", signal);
    await admit(api, "resident", await createNodes(api, row(1, 4)));
    const standing = await createNodes(api, row(2, 4));

    // Growth up to a bound is no leak, and would hide one. Tombstones last three minutes at most, and so need no filling.
    await visit(api, 0, standing, signal);
    for (let count = 0; count < 2 * KEPT_ENDED; count++) await startJobs(api);
    await fillStores(home, signal);
    download(api, { x: 1, y: 1 }, residentIp, 2 * 60 * MINUTES, signal).catch((error) => ended.abort(error));

    // Each sample is taken between two visits, when the testbed should hold what it held at the start.
    const samples: Sample[] = [];
    const startMs = performance.now();
    for (let number = 1; ; number++) {
      await visit(api, number, standing, signal);
      const minute = Math.ceil((performance.now() - startMs) / 60_000);
      if (minute > MINUTES) break;
      if (minute !== samples.at(-1)?.minute) {
        const each = [...usageByProcess(home)].map(
          ([name, use]) => `${name} ${Math.round(use.memoryMb)}/${use.descriptors}`,
        );
        progress(`Minute ${minute}, ${number} slices so far; MB/descriptors: ${each.sort().join(", ")}`);
      }
      samples.push({ minute, ...testbedUsage(home), rules: await testbed.switchRules() });
    }

    function compare(what: string, unit: string, field: keyof Sample, target: Target): Row {
      const during = (minute: number): number[] => samples.flatMap((one) => (one.minute === minute ? one[field] : []));
      const baseline = { name: `minute ${BASELINE_MINUTE}`, samples: during(BASELINE_MINUTE) };
      const work = `minute ${MINUTES}, after ${samples.length} slices came and went: ${what}`;
      return { work, unit, samples: during(MINUTES), baseline, target };
    }
    return [
      // Heaps grow and shrink by a few percent between collections.
      compare("memory (PSS)", "MB", "memoryMb", { of: "ratio", atMost: 1.05 }),
      compare("descriptors", "open", "descriptors", { of: "difference", atMost: 0 }),
      compare("the switch's rules", "rules", "rules", { of: "difference", atMost: 0 }),
    ];
  },
};
