import { connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { BASE_STATION_TUNNEL, FABRIC, ownEmulator } from "#libs/home";
import { NetworkNamespace, socketFolder, UdpTunnel } from "#libs/linux";
import { listenForStreams, TUNNEL, TunnelEnd } from "#libs/relay";
import type { ServiceContext } from "#libs/service-kit";
import { type Backhaul, receiveFromSwitch, type TunnelListener } from "./tunnel.js";

export function openBackhaul(context: ServiceContext, listener: TunnelListener): Promise<Backhaul> {
  const own = ownEmulator(context.testbed);
  return own ? acrossMachines(context, own.streams, listener) : besideSwitch(context, listener);
}

async function besideSwitch({ home }: ServiceContext, listener: TunnelListener): Promise<Backhaul> {
  const namespace = new NetworkNamespace(home.namespaceHolder("radio-namespace"));
  const moreLanes = namespace.interfaces().filter((name) => name.startsWith(FABRIC.lanePrefix));
  return new UdpTunnel(namespace, { ...BASE_STATION_TUNNEL, moreLanes }, (datagram) => receiveFromSwitch(datagram, listener));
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
