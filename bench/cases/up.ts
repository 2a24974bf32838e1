import { run } from "#libs/linux";
import { type Case, elapsedMs, interleave } from "../case.js";
import { AS_USERS_HAVE_IT, BenchTestbed } from "../testbed.js";
import { testbedUsage } from "../usage.js";

export const benchmark: Case = {
  async run(context) {
    const cpuMs: number[] = [];
    const [samples = [], bare = []] = await interleave(
      context,
      9,
      async () => {
        const testbed = new BenchTestbed(context);
        const wallMs = await elapsedMs(() => testbed.cli("up", "--detach"));
        cpuMs.push(testbedUsage(testbed.home).cpuMs);
        await testbed.remove();
        return wallMs;
      },
      () => elapsedMs(() => run([process.execPath, "-e", "0"], { env: AS_USERS_HAVE_IT })),
    );
    return [
      {
        work: "airslice up in a new home, to healthy",
        unit: "ms",
        samples,
        baseline: { name: "node -e 0", samples: bare },
        target: { of: "ratio", atMost: 20 },
      },
      { work: "the testbed's CPU time by then", unit: "ms", samples: cpuMs },
    ];
  },
};
