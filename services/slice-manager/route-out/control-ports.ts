import { isIPv4 } from "node:net";
import { cellApi, switchApi } from "#libs/contracts";
import { type RunningTestbed, splitAddress } from "#libs/home";
import { isLoopback } from "#libs/rpc";
import type { ServiceContext } from "#libs/service-kit";
import { type Destination, HOST } from "./allowed.js";

const ANYWHERE = "0.0.0.0/0";
/** A site's ports follow its base port, which is that of NATS. */
const SITE_PORTS = 23;

/** Where the testbed's processes listen, and its real base stations. It asks those services that choose their own. */
export async function controlPorts({ testbed, peers }: ServiceContext): Promise<Destination[]> {
  const [{ listeners }, { cells }] = await Promise.all([
    peers.client("datapath-controller", switchApi.SwitchServiceDefinition).listSwitches({}),
    peers.client("bsfb-feedback", cellApi.CellServiceDefinition).listCells({ withoutStations: true, run: "" }),
  ]);
  const chosen = [
    ...listeners.map(({ address }) => address.replace(/^ptcp:(\d+):(.*)$/, "$2:$1")),
    ...cells.flatMap(({ nec }) =>
      nec
        ? [
            nec.gatewayListen,
            nec.gatewayReply,
            `${nec.host}:${nec.snmpPort ?? 161}`,
            `${nec.host}:${nec.sshPort ?? 22}`,
          ]
        : [],
    ),
  ];
  return [...ownPorts(testbed), ...chosen.flatMap((address) => (address ? destinationOf(address) : []))];
}

function ownPorts({ services, probes, nats, ssh, console: page, site }: RunningTestbed): Destination[] {
  if (!site)
    return [...Object.values(services), ...Object.values(probes), nats, ssh, ...(page ? [page] : [])].map(
      destinationOf,
    );
  // Its hosts may be known by names, whose addresses change.
  const { port: base } = splitAddress(nats);
  return Array.from({ length: SITE_PORTS }, (_, offset) => ({ where: ANYWHERE, port: base + offset }));
}

function destinationOf(address: string): Destination {
  const { host, port } = splitAddress(address);
  if (isLoopback(host)) return { where: HOST, port };
  return { where: isIPv4(host) && host !== "0.0.0.0" ? `${host}/32` : ANYWHERE, port };
}
