import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { answerLauncher, BASE_STATION_TUNNEL, Home, tunnelPeers } from "#libs/home";
import { NetworkNamespace, UdpTunnel } from "#libs/linux";
import { listenForStreams, openStream, TUNNEL, TunnelEnd } from "#libs/relay";

// In a site, this process stands in at a switch for the far end of each tunnel, and carries the tunnel to that machine.
// The datapath's switch calls the emulators and the other switches.
const RECONNECT_MS = 200;
const REPORT_MS = 10_000;

answerLauncher();
const home = new Home();
const testbed = home.requireTestbed();
const namespace = new NetworkNamespace(home.namespaceHolder("radio-namespace"));

function standIn(ownIp: string, whose: string): TunnelEnd {
  const end = new TunnelEnd((datagram) => atSwitch.send([datagram]));
  const atSwitch: UdpTunnel = new UdpTunnel(namespace, { ...BASE_STATION_TUNNEL, ownIp }, (datagram) =>
    end.send([datagram]),
  );
  let reported = 0;
  setInterval(() => {
    const total = end.dropped + atSwitch.overruns();
    if (total > reported)
      console.log(`${new Date().toISOString()} dropped ${total - reported} packets: ${whose} is away or behind`);
    reported = total;
  }, REPORT_MS);
  return end;
}

async function call(tunnelIp: string, address: string): Promise<never> {
  const end = standIn(tunnelIp, `the machine at ${address}`);
  for (; ; await sleep(RECONNECT_MS)) {
    const stream = openStream(home, testbed, address, TUNNEL);
    end.use(stream);
    await once(stream, "close").catch(() => {});
  }
}

const edge = testbed.site?.edge;
if (edge) {
  const end = standIn(BASE_STATION_TUNNEL.ownIp, "the datapath's switch");
  void listenForStreams(home, testbed, edge.streams, (purpose, socket) =>
    purpose === TUNNEL ? end.use(socket) : socket.destroy(),
  );
} else {
  for (const { tunnelIp, streams } of tunnelPeers(testbed)) void call(tunnelIp, streams);
}
