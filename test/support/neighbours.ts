import { expect } from "vitest";
import { Mcs } from "#libs/client";
import { saturate, serveIperf } from "#libs/saturation";
import type { Rig } from "./rig.js";

/** Two slices with half of the cell each. Both download over TCP, before and after the neighbour's client falls to QPSK 1/2. */
export async function neighbours(rig: Rig) {
  const { signal } = new AbortController();
  const pairs = [await rig.pair("own", { percent: 50 }), await rig.pair("neighbour", { percent: 50 })];
  await Promise.all(pairs.map(({ slice }) => serveIperf(rig.api, slice, signal)));
  const [own, neighbour] = pairs;

  async function measure(cinrDb: number, mcs: Mcs) {
    await rig.api.channel.setChannel({ msids: [neighbour.msid], channel: { cinrDb } });
    await expect.poll(async () => (await rig.api.radio.getClientInfo(neighbour)).client?.downlink?.mcs).toBe(mcs);
    const [first, second] = await Promise.all(pairs.map((pair) => saturate(rig.api, pair, signal)));
    return { own: first.goodputMbps, neighbour: second.goodputMbps };
  }

  async function compare(scheduler: string) {
    await rig.api.cells.configureCell({ settings: { scheduler } });
    const [before, after] = [await measure(30, Mcs.QAM64_5_6), await measure(8, Mcs.QPSK_1_2)];
    const movedPercent = 100 * (after.own / before.own - 1);
    const both = (who: string) => `${who} ${before[who].toFixed(2)} -> ${after[who].toFixed(2)} Mbit/s`;
    console.log(`${scheduler}: ${both("own")} (${movedPercent.toFixed(1)}%), ${both("neighbour")}`);
    return { before, after, movedPercent };
  }
  return { own, measure, compare };
}
