import { run } from "#libs/linux";
import { type Case, elapsedMs, interleave } from "../case.js";
import { AS_USERS_HAVE_IT, BenchTestbed } from "../testbed.js";

export const benchmark: Case = {
  async run(context) {
    const testbed = await BenchTestbed.start(context);
    await testbed.api.slices.createSlice({ name: "alpha" });
    const [samples = [], bare = []] = await interleave(
      context,
      15,
      () => elapsedMs(() => testbed.cli("slice", "list")),
      () => elapsedMs(() => run([process.execPath, "-e", "0"], { env: AS_USERS_HAVE_IT })),
    );
    return [
      {
        work: "airslice slice list",
        unit: "ms",
        samples,
        baseline: { name: "node -e 0", samples: bare },
        target: { of: "difference", atMost: 250 },
      },
    ];
  },
};
