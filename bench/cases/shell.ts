import { type Case, elapsedMs, interleave } from "../case.js";
import { BenchTestbed } from "../testbed.js";

export const benchmark: Case = {
  async run(context) {
    const testbed = new BenchTestbed(context);
    const [samples = []] = await interleave(context, 7, () => elapsedMs(() => testbed.cli("shell", "--", "true")));
    return [{ work: "airslice shell -- true", unit: "ms", samples, target: { of: "value", atMost: 4000 } }];
  },
};
