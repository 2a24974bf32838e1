import { beforeAll, expect, test } from "vitest";
import { Mcs } from "#libs/client";
import { neighbours } from "../support/neighbours.js";
import { killServices } from "../support/outside.js";
import { sharedRig } from "../support/rig.js";

const rig = sharedRig();
let cell: Awaited<ReturnType<typeof neighbours>>;
const drops = async (slice: string) => (await rig.api.radio.getSliceResource({ slice })).switchDrops;

beforeAll(async () => {
  cell = await neighbours(rig);
  await rig.api.cells.configureCell({ settings: { scheduler: "vnts" } });
});

// Unshaped, both would get 3.1 Mbit/s. test/slow/isolation.test.ts has the whole comparison.
test("shaped above a cell without slices, a neighbour at QPSK 1/2 pays for its own channel", async () => {
  const { own, neighbour } = await cell.measure(8, Mcs.QPSK_1_2);
  expect(own).toBeGreaterThan(5);
  expect(own).toBeLessThan(9);
  expect(neighbour).toBeGreaterThan(1);
  expect(neighbour).toBeLessThan(1.8);
  expect((await drops("neighbour")).shaped).toBeGreaterThan(0);
});

test("neither restarted services nor the end of shaping drop a packet", async () => {
  const { own } = cell;
  const arrived = async () =>
    Number((await own.inNode("grep ^Udp: /proc/net/snmp")).stdout.split("\n")[1].split(" ")[2]);
  const sending = own.inSlice(
    `bash -c 'n=0; until [ -e /tmp/stop ]; do echo >/dev/udp/${own.ip}/9; n=$((n + 1)); sleep 0.01; done; echo $n'`,
  );
  await expect.poll(arrived).toBeGreaterThan(0);
  await killServices(rig, "bsfb-feedback", "datapath-controller");
  expect(await drops("own")).toHaveProperty("shaped");
  await rig.api.cells.configureCell({ settings: { scheduler: "slices" } });
  expect(await drops("own")).not.toHaveProperty("shaped");
  await own.inSlice("touch /tmp/stop");
  await expect.poll(arrived).toBe(Number((await sending).stdout));
});
