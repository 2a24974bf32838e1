import { invalid, quoted } from "#libs/refusals";

export function parseVlan(vlan: number): number {
  if (vlan >= 1 && vlan <= 4094) return vlan;
  throw invalid("BAD_VLAN", `${vlan} is not a VLAN; give 1 to 4094`);
}

export function parseInterfaceName(name: string): string {
  if (/^\w[\w.-]{0,14}$/.test(name)) return name;
  throw invalid("BAD_INTERFACE", `${quoted(name)} is not an interface name; give one such as eth1`);
}
