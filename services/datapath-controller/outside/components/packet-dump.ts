import { type ComponentDefinition, EtherType } from "#libs/openflow";
import { ethernetHeader } from "./ethernet.js";

const TRANSPORTS: Readonly<Record<number, string>> = { 1: "icmp", 6: "tcp", 17: "udp" };

/** Logs each packet that reaches it. With `hex`, the frame's bytes too. */
export const packetDump: ComponentDefinition = {
  name: "packetdump",
  create({ arguments: given, log }) {
    const unknown = given.find((argument) => argument !== "hex");
    if (unknown) throw new Error(`it has no argument "${unknown}"; give hex, or none`);
    return {
      packetIn({ frame, inPort }, { id }) {
        const hex = given.length > 0 ? frame.toString("hex") : undefined;
        log.info({ switch: id, inPort, bytes: frame.length, hex }, summary(frame));
        return "continue";
      },
    };
  },
};

function summary(frame: Buffer): string {
  const header = ethernetHeader(frame);
  if (!header) return "a runt";
  const { source, destination, vlan, type, payload } = header;
  return `${source} > ${destination}${vlan === undefined ? "" : ` vlan ${vlan}`}: ${content(type, payload)}`;
}

function content(type: number, payload: Buffer): string {
  const address = (at: number): string => payload.subarray(at, at + 4).join(".");
  if (type === EtherType.arp && payload.length >= 28)
    return payload.readUInt16BE(6) === 1
      ? `arp who has ${address(24)}, asks ${address(14)}`
      : `arp reply from ${address(14)}`;
  if (type !== EtherType.ipv4 || payload.length < 20) return `type 0x${type.toString(16).padStart(4, "0")}`;
  const protocol = payload.readUInt8(9);
  const ports = payload.subarray(4 * (payload.readUInt8(0) & 15));
  const hasPorts = [6, 17].includes(protocol) && ports.length >= 4 && (payload.readUInt16BE(6) & 0x1fff) === 0;
  const port = (at: number): string => (hasPorts ? `:${ports.readUInt16BE(at)}` : "");
  return `${TRANSPORTS[protocol] ?? `protocol ${protocol}`} ${address(12)}${port(0)} > ${address(16)}${port(2)}`;
}
