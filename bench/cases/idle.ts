import { setTimeout as sleep } from "node:timers/promises";
import { progress } from "#internal/libs/cli/action.js";
import type { Case } from "../case.js";
import { admit, createNodes, pingAll, row } from "../population.js";
import { BenchTestbed } from "../testbed.js";
import { usageByProcess } from "../usage.js";

const NODES = 32;
/** Services compare stored with actual state every 5 s for a while after a change, and then once a minute. */
const SETTLE_MS = 20_000;
const WINDOW_MS = 60_000;
/** The rarest periodic work is the launcher's check of the whole store, every ten minutes. */
const WINDOWS = 10;

export const benchmark: Case = {
  long: true,
  async run(context) {
    const { signal } = context;
    const { api, home } = await BenchTestbed.start(context);
    await api.slices.createSlice({ name: "alpha" });
    await pingAll(api, "alpha", await admit(api, "alpha", await createNodes(api, row(1, NODES))));
    await sleep(SETTLE_MS, undefined, { signal });
    const windows: { percent: number; memoryMb: number }[] = [];
    let [before, beforeMs] = [usageByProcess(home), performance.now()];
    while (windows.length < WINDOWS) {
      await sleep(WINDOW_MS, undefined, { signal });
      const [now, nowMs] = [usageByProcess(home), performance.now()];
      const each = [...now].map(([name, { cpuMs, memoryMb }]) => ({
        name,
        memoryMb,
        percent: (100 * (cpuMs - (before.get(name)?.cpuMs ?? 0))) / (nowMs - beforeMs),
      }));
      windows.push({
        percent: sum(each.map(({ percent }) => percent)),
        memoryMb: sum(each.map(({ memoryMb }) => memoryMb)),
      });
      const shares = each.map(({ name, percent }) => `${name} ${percent.toFixed(2)}`);
      progress(`Minute ${windows.length}, % of a core: ${shares.sort().join(", ")}`);
      [before, beforeMs] = [now, nowMs];
    }
    const percents = windows.map(({ percent }) => percent);
    return [
      {
        work: `idle with ${NODES} connected nodes: CPU over ${WINDOWS} minutes`,
        unit: "% of a core",
        // A median of the windows would leave out the work that falls in few of them.
        samples: [sum(percents) / WINDOWS],
        target: { of: "value", atMost: 2 },
      },
      { work: "the same, by minute", unit: "% of a core", samples: percents },
      {
        work: `idle with ${NODES} connected nodes: memory (PSS)`,
        unit: "MB",
        samples: windows.map(({ memoryMb }) => memoryMb),
        target: { of: "value", atMost: 700 },
      },
    ];
  },
};

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}
