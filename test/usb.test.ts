import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { AdapterModel, execInNode, FaultKind, nodeApi } from "#libs/client";
import { systemClock } from "#libs/clock";
import { EmulatedAdapter, keysOf } from "#libs/emulated-adapter";
import { FirmwareLibrary } from "#libs/firmware-folder";
import { FAMILIES, USB } from "#libs/i2400m";
import { FakeAir } from "./support/bench.js";
import { Rig, refusal } from "./support/rig.js";

const { NodeState, Power } = nodeApi;
const [msid, node, position] = ["00:1d:e1:00:00:01", "1,1", { x: 1, y: 1 }];
const rig = new Rig();
const socket = join(rig.home, "adapter");
const air = new FakeAir(systemClock);
const adapter = new EmulatedAdapter({
  msid,
  profile: USB,
  bootBarker: FAMILIES["6x50"].bootBarker,
  air,
  clock: systemClock,
  romKeys: () => keysOf(new FirmwareLibrary(join(rig.home, "state/firmware")).find("6x50").firmware),
});
const port = createServer((wire) => adapter.attach(wire));
const listed = async () => (await rig.api.nodes.listNodes({})).nodes[0];

beforeAll(async () => {
  const env = {
    NODE_OPTIONS: `--import=${new URL("support/usb-preload.mjs", import.meta.url)}`,
    USB_ADAPTER_SOCKET: socket,
  };
  expect(await rig.cli("up --detach", { env })).toMatchObject({ status: 0 });
});
afterAll(async () => {
  await rig.dispose();
  port.close();
  adapter.powerOff();
});

test("a node waits for its adapter, and carries packets once that is plugged in", async () => {
  expect(await rig.json(`node create 1,1 --usb 1-4.2 --msid ${msid} --model 6x50`)).toMatchObject([
    { usbPort: "1-4.2", state: "failed", reason: "no adapter is at USB port 1-4.2; plug it in" },
  ]);
  await rig.api.slices.createSlice({ name: "lab" });
  await rig.api.slices.addClient({ slice: "lab", msid });
  await once(port.listen(socket), "listening");
  await expect.poll(listed).toMatchObject({ state: NodeState.CONNECTED, ip: expect.stringMatching(/./) });
  await execInNode(rig.api, position, ["bash", "-c", "echo over USB >/dev/udp/10.1.0.1/9"]);
  await expect.poll(() => Buffer.concat(air.uplink).toString()).toContain("over USB");
});

test("what only an emulated adapter can do is refused", async () => {
  const create = (fields) => refusal(rig.api.nodes.createNodes({ nodes: [{ position: { x: 2, y: 2 }, ...fields }] }));
  const other = { msid: "00:1d:e1:00:00:02", usbPort: "1-5" };
  expect(await refusal(rig.api.faults.injectFault({ node, fault: { kind: FaultKind.CRASH } }))).toBe("NOT_EMULATED");
  expect(await refusal(rig.api.channel.setChannel({ msids: [msid], cinrDb: 9 }))).toBe("NO_SUCH_ADAPTER");
  expect(await create({ ...other, cinrDb: 9 })).toBe("NOT_EMULATED");
  expect(await create({ ...other, msid: "" })).toBe("MISSING_FIELD");
  expect(await create({ ...other, usbPort: "1-4.2" })).toBe("PORT_TAKEN");
  expect(await create({ ...other, usbPort: "/dev/bus/usb/001/004" })).toBe("BAD_PORT");
});

test("power takes the adapter out of its cell and back", async () => {
  await rig.api.nodes.setNodePower({ node, power: Power.OFF });
  await expect.poll(() => air.terminal).toBeUndefined();
  expect((await rig.api.nodes.setNodePower({ node, power: Power.ON })).node.state).toBe(NodeState.CONNECTED);
});

test("an adapter that is plugged in gives the model, and tells a wrong MSID", async () => {
  await rig.api.nodes.destroyNodes({ positions: [position] });
  const wrong = { position, usbPort: "1-4.2", msid: "00:1d:e1:00:00:09" };
  expect(await refusal(rig.api.nodes.createNodes({ nodes: [{ ...wrong, model: AdapterModel.LINK_5X50 }] }))).toBe(
    "BAD_MODEL",
  );
  expect((await rig.api.nodes.createNodes({ nodes: [wrong] })).nodes).toMatchObject([
    { model: AdapterModel.LINK_6X50, reason: expect.stringContaining(`MAC address is ${msid}`) },
  ]);
});
