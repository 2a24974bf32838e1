import type { switchApi } from "#libs/contracts";
import { type ComponentDefinition, type Rule, type Switch, tagged, UNTAGGED } from "#libs/openflow";
import { ethernetHeader } from "./ethernet.js";

const Priority = { forward: 65001, deny: 65000 } as const;

/** What `slicing` exports. */
export class SlicedPorts {
  constructor(private readonly mappings: () => readonly switchApi.SliceMapping[]) {}

  /** The ports that are one slice's alone. Nothing else may be sent there. */
  reserved(of: Switch): number[] {
    return this.mappings().flatMap(({ hops, untagged }) => {
      const last = hops.at(-1);
      return untagged && last?.switchId === of.id ? last.machinePort : [];
    });
  }
}

/** Carries each mapped slice's VLAN between two ports of each switch on its way, and lets nothing else into that VLAN. */
export function slicing(mappings: () => readonly switchApi.SliceMapping[]): ComponentDefinition {
  const ports = new SlicedPorts(mappings);
  const passing = ({ id }: Switch): switchApi.SliceMapping[] =>
    mappings().filter(({ hops }) => hops.some(({ switchId }) => switchId === id));
  return {
    name: "slicing",
    create: () => ({
      exports: ports,
      rules: (of) => passing(of).flatMap((mapping) => rulesOf(mapping, of.id)),
      // Such a packet comes only before the switch has its rules.
      packetIn({ frame, inPort }, from) {
        const vlan = ethernetHeader(frame)?.vlan;
        return ports.reserved(from).includes(inPort) || passing(from).some(({ tag }) => tag === vlan)
          ? "stop"
          : "continue";
      },
    }),
  };
}

function rulesOf({ tag, hops, untagged }: switchApi.SliceMapping, switchId: string): Rule[] {
  const vlanVid = tagged(tag);
  return hops.flatMap(({ switchId: id, testbedPort, machinePort }, index): Rule[] => {
    if (id !== switchId) return [];
    const isEdge = untagged && index === hops.length - 1;
    const priority = Priority.forward;
    return [
      { priority, match: { inPort: testbedPort, vlanVid }, tag: isEdge ? "strip" : undefined, output: machinePort },
      {
        priority,
        match: { inPort: machinePort, vlanVid: isEdge ? UNTAGGED : vlanVid },
        tag: isEdge ? tag : undefined,
        output: testbedPort,
      },
      { priority: Priority.deny, match: { vlanVid } },
      ...(isEdge ? [{ priority: Priority.deny, match: { inPort: machinePort } }] : []),
    ];
  });
}
