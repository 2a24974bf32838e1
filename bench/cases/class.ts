import { type Case, type Context, elapsedMs, interleave } from "../case.js";
import { admit, createClass, createNodes, row } from "../population.js";
import { BenchTestbed } from "../testbed.js";

const slice = "alpha";

interface Crowd {
  readonly flows: number;
  installMs(): Promise<number>;
}

/** A testbed whose clients have a class of so many flow types each, and one more client with none. */
async function crowd(context: Context, clients: number, types: number): Promise<Crowd> {
  const { api } = await BenchTestbed.start(context);
  await api.slices.createSlice({ name: slice });
  const [msid = "", ...others] = await createNodes(api, row(1, clients + 1));
  await admit(api, slice, others, await createClass(api, slice, types, 6000));
  await admit(api, slice, [msid]);
  const request = { slice, msid, classId: await createClass(api, slice, 2, 7000) };
  async function flowsInCells(msids: string[] = []): Promise<number> {
    const stations = (await api.cells.listCells({ msids })).cells.flatMap(({ report }) => report?.stations ?? []);
    return stations.flatMap(({ flows }) => flows.filter(({ draining }) => !draining)).length;
  }
  return {
    flows: await flowsInCells(),
    async installMs() {
      const ms = await elapsedMs(() => api.radio.installServiceClass(request));
      if ((await flowsInCells([msid])) !== 6) throw new Error("the call returned before the cell had the flows");
      await api.radio.uninstallServiceClass(request);
      return ms;
    },
  };
}

export const benchmark: Case = {
  async run(context) {
    // A client has two default flows, and two for each flow type.
    const many = await crowd(context, 157, 15);
    const few = await crowd(context, 2, 11);
    const [samples = [], baseline = []] = await interleave(context, 100, many.installMs, few.installMs);
    return [
      {
        work: `installing a class for a client, with ${many.flows} flows present`,
        unit: "ms",
        samples,
        baseline: { name: `with ${few.flows}`, samples: baseline },
        target: { of: "ratio", atMost: 2 },
      },
    ];
  },
};
