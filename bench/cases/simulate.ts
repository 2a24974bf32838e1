import { type Case, interleave } from "../case.js";
import { Simulations, saturatedCell } from "../simulation.js";

const [LONG_S, SHORT_S] = [600, 60];

export const benchmark: Case = {
  async run(context) {
    const simulations = new Simulations(context);
    const simulate = async (clients: number, seconds: number): Promise<number> =>
      (await simulations.run(saturatedCell(clients, seconds))).ms;
    const byClient = (clients: number) => async (): Promise<number> => (await simulate(clients, SHORT_S)) / clients;

    const [speeds = []] = await interleave(context, 3, async () => (1000 * LONG_S) / (await simulate(32, LONG_S)));
    const [many = [], few = []] = await interleave(context, 2, byClient(2000), byClient(500));
    return [
      {
        work: `simulate ${LONG_S} s of a saturated cell with 32 clients`,
        unit: "x real time",
        samples: speeds,
        target: { of: "value", atLeast: 500 },
      },
      {
        work: `simulate ${SHORT_S} s with 2,000 clients, by client`,
        unit: "ms",
        samples: many,
        baseline: { name: "500 clients", samples: few },
        target: { of: "ratio", atMost: 1 },
      },
    ];
  },
};
