// A service class of one predefined flow and one of our own. Run it beside a testbed that is up: node custom-class.mjs
import { connect, Direction, execInSlice, waitForClients } from "airslice";

const [slice, msid, position] = ["custom", "02:00:00:00:0a:02", { x: 901, y: 2 }];
const [BEST_EFFORT, ICMP] = [1, 1];
const testbed = connect();
const { slices, radio, nodes } = testbed;

await nodes.createNodes({ nodes: [{ position, msid }] });
await slices.createSlice({ name: slice });
try {
  const { client } = await slices.addClient({ slice, msid });
  await waitForClients(testbed, slice, [msid]);

  // Pings get a flow of their own, which is served first.
  const { flow } = await radio.createServiceFlow({
    slice,
    direction: Direction.BOTH,
    priority: 7,
    classifier: { protocol: ICMP },
  });

  // A class is only a record until it is installed. Then the base station and the switch get its flows.
  const { serviceClass } = await radio.createServiceClass({ slice, flowIds: [BEST_EFFORT, flow.id] });
  await radio.installServiceClass({ slice, msid, classId: serviceClass.id });

  await execInSlice(testbed, slice, ["ping", "-c", "5", "-i", "0.2", client.ip]);
  await printFlows(serviceClass.id, [flow.id]);
  await execInSlice(testbed, slice, [
    "bash",
    "-c",
    'for n in 1 2 3; do echo >"/dev/udp/$0/9"; sleep 0.2; done',
    client.ip,
  ]);
  await printFlows(serviceClass.id, [BEST_EFFORT]);
} finally {
  await slices.destroySlice({ slice });
  await nodes.destroyNodes({ positions: [position] });
  testbed.close();
}

async function printFlows(classId, flowIds) {
  const { flows } = (await radio.getClientInfo({ slice, msid })).client;
  for (const direction of [Direction.DOWNLINK, Direction.UPLINK]) {
    for (const { flowId, link } of flows.filter(
      (f) => f.classId === classId && flowIds.includes(f.flowId) && f.direction === direction,
    )) {
      console.log(`flow ${flowId} ${direction === Direction.UPLINK ? "uplink" : "downlink"}: ${link.packets} packets`);
    }
  }
}
