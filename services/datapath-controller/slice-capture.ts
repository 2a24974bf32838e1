import ipaddr from "ipaddr.js";
import type { CaptureBatch, datapathApi } from "#libs/contracts";
import { FABRIC } from "#libs/home";
import { type NetworkNamespace, sniff } from "#libs/linux";
import { notNow } from "#libs/refusals";
import { CaptureBuffer } from "#libs/service-kit";

/** Offsets in VXLAN over IPv4 over Ethernet. */
const OUTER = { sourceIp: 26, destinationIp: 30, udpPort: 36, key: 46, frame: 50 } as const;

export const sliceStopped = (): Error =>
  notNow("NOT_RUNNING", 'the slice is not running; start it with "airslice slice start"');

/** The frames on the switch's end of a slice's link. */
export async function* captureLink(
  switchNetwork: NetworkNamespace,
  port: datapathApi.SlicePort,
  isAttached: () => boolean,
  signal: AbortSignal,
): AsyncGenerator<{ batch: CaptureBatch }> {
  const buffer = new CaptureBuffer();
  const add = (frame: Buffer): void => buffer.add(frame);
  const sniffer = port.tunnelIp
    ? sniff(switchNetwork, FABRIC.backhaulPort, insideTunnel(port, add))
    : sniff(switchNetwork, port.interface, add);
  try {
    yield* buffer.batches(signal, () => {
      if (!sniffer.isOpen || !isAttached()) throw sliceStopped();
      buffer.missed += sniffer.overruns();
    });
  } finally {
    sniffer.close();
  }
}

/** A tunnel port has no interface to listen on, so its frames are picked from those of all tunnels. */
function insideTunnel(
  { tunnelIp, vlan }: datapathApi.SlicePort,
  onFrame: (frame: Buffer) => void,
): (outer: Buffer) => void {
  const ip = Buffer.from(ipaddr.IPv4.parse(tunnelIp).toByteArray()).readUInt32BE();
  return (outer) => {
    if (outer.length <= OUTER.frame || outer.readUInt16BE(OUTER.udpPort) !== FABRIC.tunnelUdpPort) return;
    const isItsHost = outer.readUInt32BE(OUTER.sourceIp) === ip || outer.readUInt32BE(OUTER.destinationIp) === ip;
    if (isItsHost && outer.readUIntBE(OUTER.key, 3) === vlan) onFrame(outer.subarray(OUTER.frame));
  };
}
