import { dirname, join } from "node:path";
import { build } from "rolldown";
import { afterAll, beforeAll, expect, test } from "vitest";
import { FIXED_ADDRESSES, guestShell } from "../support/guest.js";
import { tar } from "../support/images.js";
import { Rig } from "../support/rig.js";

// A virtual machine stands in for a host whose kernel has Open vSwitch's module.

const rig = new Rig();
afterAll(() => rig.dispose());

const inGuest = guestShell(rig);

beforeAll(async () => {
  await rig.up();
  await rig.json("image kernel");
  await rig.json("slice create guest --backend vm");
  await build({
    input: "test/other-machines/switch-in-guest.mjs",
    platform: "node",
    external: ["koffi"],
    treeshake: { moduleSideEffects: (id) => !id.includes("/dist/") },
    output: { file: join(rig.home, "switch.mjs"), codeSplitting: false },
  });
  const node = ["-C", dirname(process.execPath), "node"];
  await inGuest("tar -x", tar("node_modules/koffi", "node_modules/@koromix", ...node, "-C", rig.home, "switch.mjs"));
  await inGuest(`${FIXED_ADDRESSES}; mkdir /dev/net; mknod /dev/net/tun c 10 200`);
});

test.each([
  ["", "system@ovs-system"],
  ["userspace", "netdev@ovs-netdev"],
])("with AIRSLICE_DATAPATH=%s, %s carries, confines, meters and shapes a slice's packets", async (asked, datapath) => {
  const found = JSON.parse(await inGuest(`AIRSLICE_WATCHDOG_SECONDS=0 AIRSLICE_DATAPATH=${asked} ./node switch.mjs`));
  const over = (least: number) => expect.toSatisfy((count) => count > least);
  expect(found).toEqual({
    datapaths: `${datapath}\n`,
    tcpDown: over(2 ** 20),
    tcpUp: over(2 ** 20),
    fromOtherSlice: 0,
    fromOwnSlice: 5,
    // These were sent as frames of ten packets, which a meter would count as one.
    offloaded: 0,
    ofFlood: expect.toSatisfy((count) => count > 0 && count < 40),
    policed: over(40),
    afterRestart: 20,
    throughShaper: 5,
    shaped: over(5),
  });
});
