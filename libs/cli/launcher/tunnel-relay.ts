import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { BASE_STATION_TUNNEL, Home, readToken } from "#libs/home";
import { NetworkNamespace, UdpTunnel } from "#libs/linux";
import { DatagramStream, openStream } from "#libs/relay";

// In a site, this process stands in for the base station at the switch, and carries the tunnel to the emulator's machine.
const RECONNECT_MS = 200;
const REPORT_MS = 10_000;

const home = new Home();
const { site, ca } = home.requireTestbed();
const emulator = { address: site?.air ?? "", token: readToken(home.serviceTokenFile), ca };
const namespace = new NetworkNamespace(home.namespaceHolder("radio-namespace"));

let tunnel: DatagramStream | undefined;
let [dropped, reported] = [0, 0];
const atSwitch = new UdpTunnel(namespace, BASE_STATION_TUNNEL, (datagram) => tunnel?.send([datagram]) || dropped++);
setInterval(() => {
  const total = dropped + atSwitch.overruns();
  if (total > reported)
    console.log(
      `${new Date().toISOString()} dropped ${total - reported} packets: the emulator at ${emulator.address} is away or behind`,
    );
  reported = total;
}, REPORT_MS);

for (; ; await sleep(RECONNECT_MS)) {
  const stream = openStream(emulator, "tunnel");
  tunnel = new DatagramStream(stream, (datagram) => atSwitch.send([datagram]));
  await once(stream, "close").catch(() => {});
}
