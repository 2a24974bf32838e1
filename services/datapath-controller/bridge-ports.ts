import type { datapathApi } from "#libs/contracts";
import { type BridgePlan, vxlanPort } from "#libs/linux";
import { tunnelPortName } from "./rules.js";

export interface WantedPorts {
  readonly slices: readonly datapathApi.SlicePort[];
  readonly interfaces: readonly string[];
  /** The switch itself makes these. */
  readonly internal: readonly string[];
  /** Of base stations. */
  readonly tunnelIps: Iterable<string>;
}

/** A slice on another machine has a tunnel with a key of its own, so to the rules it is a port like any other. */
export function bridgePorts({ slices, interfaces, internal, tunnelIps }: WantedPorts): BridgePlan {
  const plan = new Map<string, string[]>(interfaces.map((name) => [name, []]));
  for (const { interface: name, tunnelIp, vlan } of slices) plan.set(name, tunnelIp ? vxlanPort(tunnelIp, vlan) : []);
  for (const name of internal) plan.set(name, ["type=internal"]);
  for (const tunnelIp of tunnelIps) plan.set(tunnelPortName(tunnelIp), vxlanPort(tunnelIp, "flow"));
  return plan;
}
