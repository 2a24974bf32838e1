// A slice and one client. Run it beside a testbed that is up: node basic-setup.mjs
import { connect, execInSlice, waitForClients } from "airslice";

const [slice, msid, position] = ["basic", "02:00:00:00:0a:01", { x: 901, y: 1 }];
const testbed = connect();

// On real equipment the client is there already. Here an administrator makes an emulated one.
await testbed.nodes.createNodes({ nodes: [{ position, msid }] });

const created = (await testbed.slices.createSlice({ name: slice })).slice;
console.log(`Log in with: ssh -p ${created.sshPort} ${slice}@${created.ip}`);
try {
  // Without a service class, the client gets one best-effort flow each way.
  const { client } = await testbed.slices.addClient({ slice, msid });

  // slice-manager says when the client has entered the cell and the switch has its rules.
  await waitForClients(testbed, slice, [msid]);

  // The slice now has an Ethernet link to the client, whose MAC address is its MSID.
  console.log((await execInSlice(testbed, slice, ["ping", "-c", "3", "-i", "0.2", client.ip])).stdout);
  console.log((await execInSlice(testbed, slice, ["ip", "neighbour"])).stdout);
} finally {
  await testbed.slices.destroySlice({ slice });
  await testbed.nodes.destroyNodes({ positions: [position] });
  testbed.close();
}
