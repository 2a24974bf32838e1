import { type Case, elapsedMs, interleave } from "../case.js";
import { BenchTestbed } from "../testbed.js";
import { testbedUsage } from "../usage.js";

export const benchmark: Case = {
  async run(context) {
    const [runs = []] = await interleave(context, 5, async () => {
      const testbed = new BenchTestbed(context);
      const wallMs = await elapsedMs(() => testbed.cli("up", "--detach"));
      const { cpuMs } = testbedUsage(testbed.home);
      await testbed.remove();
      return { wallMs, cpuMs };
    });
    return [
      {
        work: "airslice up in a new home, to healthy",
        unit: "ms",
        samples: runs.map(({ wallMs }) => wallMs),
        target: { of: "value", atMost: 3000 },
      },
      { work: "the testbed's CPU time by then", unit: "ms", samples: runs.map(({ cpuMs }) => cpuMs) },
    ];
  },
};
