/** What a base station's driver may be able to do, each as it reads after "cannot". */
export const CAPABILITIES = {
  entry_control: "decide who enters",
  deregistration: "put a station out",
  link_reports: "report on links",
  service_flows: "give a client classes",
  mcs_policy: "set a client's MCS",
  slice_scheduling: "divide its frames among slices",
  shaping: "be shaped",
  frame: "have its bandwidth and ratio set",
  site: "have its position, power, frequency and id set",
  air_capture: "capture its air",
  parameters: "read or set parameters",
  restart: "be restarted",
  queues: "give a flow another queue",
  backhaul_delay: "delay packets",
} as const;

export type Capability = keyof typeof CAPABILITIES;

/** A sentence with the reason, if the cell lacks the capability. */
export function lackOf(
  cell: { readonly name: string; readonly lacks: Readonly<Partial<Record<string, string>>> } | undefined,
  capability: Capability,
): string | undefined {
  const reason = cell?.lacks[capability];
  return reason && `cell ${cell.name} cannot ${CAPABILITIES[capability]}: ${reason}`;
}
