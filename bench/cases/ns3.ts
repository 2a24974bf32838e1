import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { z } from "zod";
import { run } from "#libs/linux";
import { type Case, interleave } from "../case.js";
import { Simulations } from "../simulation.js";

const SOURCE = fileURLToPath(new URL("../../ns3-lte.cc", import.meta.url));
const MODULES = ["lte", "applications", "internet", "mobility", "network", "core"];

/** Both get this in the downlink, as constant UDP to each client. The bytes and the rate are of whole IP packets. */
const LOAD = { clients: 32, kbps: 1000, packetBytes: 1400 } as const;
/** Each takes some seconds of the clock. Ours is timed with its start and its report, and ns-3 without its start. */
const SECONDS = { own: 600, ns3: 10 } as const;
/** A cell that carries more of the load is not saturated, and a client that gets less of it is not being served. */
const CARRIED_PART = { most: 0.9, least: 0.4 } as const;

const EXPERIMENT = {
  duration: SECONDS.own,
  cells: { cell0: { radio: "nr", bandwidth: 5, scs: 15 } },
  slices: { lab: {} },
  nodes: { phone: { slice: "lab", count: LOAD.clients } },
  traffic: { load: { type: "udp", nodes: "phone", rate: LOAD.kbps, size: LOAD.packetBytes } },
  expect: [
    { metric: "airtime", from: 1, at_least: 99 },
    { metric: "loss", at_least: 100 * (1 - CARRIED_PART.most), at_most: 100 * (1 - CARRIED_PART.least) },
    { metric: "fairness", at_least: 0.99 },
  ],
};

const Outcome = z.object({ elapsedMs: z.number(), goodputsKbps: z.array(z.number()).length(LOAD.clients) });

export const benchmark: Case = {
  async run(context) {
    const simulations = new Simulations(context);
    const program = join(simulations.folder, "ns3-lte");
    const libraries = MODULES.map((name) => `-lns3-${name}`);
    await run(["g++", "-O2", "-std=c++17", SOURCE, "-o", program, ...libraries], { timeoutMs: 300_000 });

    async function ns3Speed(): Promise<number> {
      const words = [LOAD.clients, LOAD.kbps, LOAD.packetBytes, SECONDS.ns3].map(String);
      const output = await run([program, ...words], { env: { NS_LOG: undefined }, timeoutMs: 300_000 });
      const { elapsedMs, goodputsKbps } = Outcome.parse(JSON.parse(output));
      const odd = goodputsKbps.find(
        (kbps) => kbps > CARRIED_PART.most * LOAD.kbps || kbps < CARRIED_PART.least * LOAD.kbps,
      );
      if (odd !== undefined)
        throw new Error(`a client in ns-3 got ${odd} of ${LOAD.kbps} kbit/s, which is no full and fair cell`);
      return (1000 * SECONDS.ns3) / elapsedMs;
    }
    const ownSpeed = async (): Promise<number> => (1000 * SECONDS.own) / (await simulations.run(EXPERIMENT)).ms;

    const [samples = [], ns3 = []] = await interleave(context, 3, ownSpeed, ns3Speed);
    return [
      {
        work: `simulate a saturated 5 MHz FDD NR cell with ${LOAD.clients} clients`,
        unit: "x real time",
        samples,
        baseline: { name: "ns-3's LTE, which models more of the physical layer", samples: ns3 },
        target: { of: "ratio", atLeast: 100 },
      },
    ];
  },
};
