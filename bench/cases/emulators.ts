import { fileURLToPath } from "node:url";
import { type Case, type Context, interleave } from "../case.js";
import { BenchTestbed } from "../testbed.js";
import { flood, latePercent, Traffic } from "../traffic.js";

const SCHEDULER = fileURLToPath(new URL("../slow-scheduler.js", import.meta.url));
const [WARM_UP_S, MEASURED_S] = [2, 8];

/** Two cells that together need more than one core. `host` is the second one's emulator. */
async function lateWith(context: Context, host: string): Promise<number> {
  const testbed = new BenchTestbed(context, { AIRSLICE_EMULATORS: "2" });
  await testbed.cli("up", "--detach");
  const { api } = testbed;
  const traffic = new Traffic(api, context);
  await api.cells.addCell({ name: "cell1", host });
  await traffic.slice("alpha");
  const clients = [];
  for (const cell of ["cell0", "cell1"]) clients.push(...(await traffic.clients(["alpha"], undefined, cell)));
  const tests = await Promise.all(clients.map((client) => traffic.iperf(client, "downlink")));
  for (const cell of ["cell0", "cell1"]) await api.cells.configureCell({ cell, settings: { scheduler: SCHEDULER } });
  const [window] = await Promise.all([
    traffic.window(WARM_UP_S, MEASURED_S),
    ...tests.map((test) => test(WARM_UP_S + MEASURED_S + 1, ...flood(20))),
  ]);
  const fault = window.after.find((report) => report.fault)?.fault;
  if (fault) throw new Error(fault);
  await testbed.remove();
  return latePercent(window);
}

export const benchmark: Case = {
  async run(context) {
    const [apart = [], together = []] = await interleave(
      context,
      3,
      () => lateWith(context, "emulator2"),
      () => lateWith(context, ""),
    );
    return [
      {
        work: "late frames of two cells in two emulators, whose scheduler takes 3 ms a frame",
        unit: "%",
        samples: apart,
        baseline: { name: "one emulator", samples: together },
      },
    ];
  },
};
