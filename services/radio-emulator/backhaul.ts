import { connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { BASE_STATION_TUNNEL, listenAddress, readToken, tlsIdentity } from "#libs/home";
import { NetworkNamespace, socketFolder, UdpTunnel } from "#libs/linux";
import { DatagramStream, listenForStreams } from "#libs/relay";
import { type ServiceContext, sameToken } from "#libs/service-kit";
import { type Backhaul, receiveFromSwitch, type TunnelListener } from "./tunnel.js";

export function openBackhaul(context: ServiceContext, listener: TunnelListener): Promise<Backhaul> {
  const { site } = context.testbed;
  return site ? acrossMachines(context, site.air, listener) : besideSwitch(context, listener);
}

async function besideSwitch({ home }: ServiceContext, listener: TunnelListener): Promise<Backhaul> {
  const namespace = new NetworkNamespace(home.namespaceHolder("radio-namespace"));
  return new UdpTunnel(namespace, BASE_STATION_TUNNEL, (datagram) => receiveFromSwitch(datagram, listener));
}

/** In a site, one port takes the tunnel from the switch's relay, and each adapter's bus from its agent. */
async function acrossMachines(
  { home, testbed }: ServiceContext,
  address: string,
  listener: TunnelListener,
): Promise<Backhaul> {
  const serviceToken = readToken(home.serviceTokenFile);
  const adapterFolder = socketFolder(home.adapterFolder);
  let tunnel: DatagramStream | undefined;
  let overruns = 0;
  await listenForStreams({
    address: listenAddress(testbed, address),
    tls: tlsIdentity(testbed),
    admits: (token) => sameToken(token, serviceToken),
    serve(purpose, socket) {
      const nodeId = /^adapter ([\w-]+)$/.exec(purpose)?.[1];
      if (nodeId) return void pipeline(socket, connect(join(adapterFolder, nodeId)), socket, () => {});
      if (purpose !== "tunnel") return void socket.destroy();
      tunnel?.close();
      tunnel = new DatagramStream(socket, (datagram) => receiveFromSwitch(datagram, listener));
    },
  });
  return {
    send(parts) {
      if (!tunnel?.send(parts)) overruns++;
    },
    overruns: () => overruns,
  };
}
