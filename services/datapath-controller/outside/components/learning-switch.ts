import {
  type ComponentDefinition,
  FIRST_RESERVED_PORT,
  FLOOD,
  type PacketIn,
  type Switch,
  tagged,
  UNTAGGED,
} from "#libs/openflow";
import { causeOf } from "#libs/rpc";
import { ethernetHeader } from "./ethernet.js";
import { SlicedPorts } from "./slicing.js";

const MAX_ADDRESSES = 8192;
/** The hard timeout bounds how long a rule sends to where a host used to be. */
const RULE = { priority: 100, idleTimeoutS: 5, hardTimeoutS: 30 } as const;

/** A learning switch for each VLAN. With `noflow` it adds no rules, so every packet comes to the controller. */
export const learningSwitch: ComponentDefinition = {
  name: "switch",
  dependsOn: ["slicing"],
  create({ arguments: given, dependency, log }) {
    const unknown = given.find((argument) => argument !== "noflow");
    if (unknown) throw new Error(`it has no argument "${unknown}"; give noflow, or none`);
    const sliced = dependency("slicing");
    if (!(sliced instanceof SlicedPorts)) throw new Error("it needs the built-in slicing");
    /** Ports by "VLAN MAC", the longest unheard first. */
    const tables = new WeakMap<Switch, Map<string, number>>();

    return {
      portStatus({ reason, port }, from) {
        const table = tables.get(from);
        if (!table || (reason !== "removed" && port.up)) return "continue";
        for (const [address, learnt] of table) if (learnt === port.number) table.delete(address);
        return "continue";
      },
      packetIn(packet, from) {
        const { inPort } = packet;
        const header = ethernetHeader(packet.frame);
        // 802.1D keeps 01:80:c2:00:00:0x to one link.
        if (!header || header.destination.startsWith("01:80:c2:00:00:0")) return "continue";
        const { source, destination, vlan } = header;
        const table = tables.get(from) ?? new Map<string, number>();
        tables.set(from, table);
        if (!isGroup(source)) {
          table.delete(`${vlan} ${source}`);
          table.set(`${vlan} ${source}`, inPort);
          const [oldest] = table.keys();
          if (oldest && table.size > MAX_ADDRESSES) table.delete(oldest);
        }

        const reserved = sliced.reserved(from);
        const output = table.get(`${vlan} ${destination}`);
        if (output === undefined || reserved.includes(output)) {
          flood(packet, from, reserved);
        } else if (output !== inPort) {
          const match = {
            inPort,
            ethSrc: source,
            ethDst: destination,
            vlanVid: vlan === undefined ? UNTAGGED : tagged(vlan),
          };
          if (given.length === 0)
            from
              .addRule({ ...RULE, match, output })
              .catch((error) => log.warn({ cause: causeOf(error) }, "cannot add a rule"));
          from.sendPacket(packet, output);
        }
        return "continue";
      },
    };
  },
};

function flood(packet: PacketIn, from: Switch, reserved: readonly number[]): void {
  const { frame, inPort } = packet;
  if (reserved.length === 0) {
    from.sendPacket(packet, FLOOD);
    return;
  }
  for (const port of from.ports.keys())
    if (port !== inPort && port < FIRST_RESERVED_PORT && !reserved.includes(port))
      from.sendPacket({ frame, inPort }, port);
}

function isGroup(mac: string): boolean {
  return (Number.parseInt(mac.slice(0, 2), 16) & 1) === 1;
}
