import { setTimeout as sleep } from "node:timers/promises";
import { type Case, elapsedMs, interleave } from "../case.js";
import { admit, createNodes, pingAll, row } from "../population.js";
import { BenchTestbed } from "../testbed.js";
import { testbedUsage } from "../usage.js";

const NODES = 32;
const SETTLE_MS = 10_000;
/** Each service compares stored with actual state once in this time. */
const WINDOW_MS = 5000;

export const benchmark: Case = {
  async run(context) {
    const { signal } = context;
    const { api, home } = await BenchTestbed.start(context);
    await api.slices.createSlice({ name: "alpha" });
    await pingAll(api, "alpha", await admit(api, "alpha", await createNodes(api, row(1, NODES))));
    await sleep(SETTLE_MS, undefined, { signal });
    const [windows = []] = await interleave(context, 5, async () => {
      const before = testbedUsage(home);
      const ms = await elapsedMs(() => sleep(WINDOW_MS, undefined, { signal }));
      const { cpuMs, memoryMb } = testbedUsage(home);
      return { percent: (100 * (cpuMs - before.cpuMs)) / ms, memoryMb };
    });
    return [
      {
        work: `idle with ${NODES} connected nodes: CPU`,
        unit: "% of a core",
        samples: windows.map(({ percent }) => percent),
        target: { of: "value", atMost: 5 },
      },
      {
        work: `idle with ${NODES} connected nodes: memory (PSS)`,
        unit: "MB",
        samples: windows.map(({ memoryMb }) => memoryMb),
        target: { of: "value", atMost: 700 },
      },
    ];
  },
};
