import { expect, test } from "vitest";
import { type VirtualClient, VirtualRadio } from "./support/virtual-radio.js";

const PATIENCE_MS = 10_000;

/** As an adapter does, it gives up an entry that takes too long, and begins anew. */
function keepTrying(radio: VirtualRadio, client: VirtualClient) {
  radio.clock.after(PATIENCE_MS, () => {
    if (client.events.includes("registered")) return;
    radio.network.join(client);
    keepTrying(radio, client);
  });
}

test("a thousand stations that come within ten seconds all enter, and take no more than entry's part of the frames", () => {
  const radio = new VirtualRadio();
  for (let count = 0; count < 1000; count++) radio.clock.after(10 * count, () => keepTrying(radio, radio.join("lab")));
  const entered = () => [...radio.clients.values()].filter(({ events }) => events.includes("up")).length;
  const entrySlots = () => {
    const { downlink, uplink, slices } = radio.report();
    const ofSlices = slices.reduce((sum, slice) => sum + slice.downlink.usedSlots + slice.uplink.usedSlots, 0);
    return { used: downlink.usedSlots + uplink.usedSlots - ofSlices, offered: downlink.cellSlots };
  };

  radio.clock.advance(20_000);
  expect(entered()).toBeLessThan(1000);
  const { used, offered } = entrySlots();
  expect(used).toBeLessThan(8192 + 0.01 * offered + 20);
  radio.clock.advance(30_000);
  expect(entered()).toBe(1000);
});
