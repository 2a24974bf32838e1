import { connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { BASE_STATION_TUNNEL, FABRIC, siteEmulator } from "#libs/home";
import { NetworkNamespace, readInterfaceState, socketFolder, UdpTunnel } from "#libs/linux";
import { listenForStreams, TUNNEL, TunnelEnd } from "#libs/relay";
import type { ServiceContext } from "#libs/service-kit";
import { ownEmulator } from "./own-emulator.js";
import { type Backhaul, receiveFromSwitch, type TunnelListener } from "./tunnel.js";

const WIRING_POLL_MS = 10;

export function openBackhaul(context: ServiceContext, listener: TunnelListener): Promise<Backhaul> {
  const own = siteEmulator(context.testbed);
  return own ? acrossMachines(context, own.streams, listener) : besideSwitch(context, listener);
}

async function besideSwitch({ home, testbed }: ServiceContext, listener: TunnelListener): Promise<Backhaul> {
  const namespace = new NetworkNamespace(home.namespaceHolder("radio-namespace"));
  // The launcher wires the namespace while this process starts.
  while (!readInterfaceState(namespace, FABRIC.baseStationInterface)?.isUp) await sleep(WIRING_POLL_MS);
  const moreLanes = namespace.interfaces().filter((name) => name.startsWith(FABRIC.lanePrefix));
  return new UdpTunnel(
    namespace,
    { ...BASE_STATION_TUNNEL, ownIp: ownEmulator(testbed).tunnelIp, moreLanes },
    (datagram) => receiveFromSwitch(datagram, listener),
  );
}

/** In a site, one port takes the tunnel from the switch's relay, and each adapter's bus from its agent. */
async function acrossMachines(
  { home, testbed }: ServiceContext,
  address: string,
  listener: TunnelListener,
): Promise<Backhaul> {
  const adapterFolder = socketFolder(home.adapterFolder);
  const tunnel = new TunnelEnd((datagram) => receiveFromSwitch(datagram, listener));
  await listenForStreams(home, testbed, address, (purpose, socket) => {
    const nodeId = /^adapter ([\w-]+)$/.exec(purpose)?.[1];
    if (nodeId) pipeline(socket, connect(join(adapterFolder, nodeId)), socket, () => {});
    else if (purpose === TUNNEL) tunnel.use(socket);
    else socket.destroy();
  });
  return { send: (parts) => tunnel.send(parts), overruns: () => tunnel.dropped };
}
