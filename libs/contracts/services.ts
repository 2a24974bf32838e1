export const SERVICE_NAMES = [
  "slice-manager",
  "radio-manager",
  "datapath-controller",
  "bsfb-feedback",
  "device-agent",
  "radio-emulator",
] as const;

export type ServiceName = (typeof SERVICE_NAMES)[number];

/** By process: a public gRPC service of its own, to ask the health of. Asking then needs none of the contracts loaded. */
export const HEALTH_NAMES: Readonly<Record<ServiceName, string>> = {
  "slice-manager": "airslice.slice.v1.SliceService",
  "radio-manager": "airslice.radio.v1.RadioService",
  "datapath-controller": "airslice.datapath.v1.SwitchService",
  "bsfb-feedback": "airslice.cell.v1.CellService",
  "device-agent": "airslice.device.v1.NodeService",
  "radio-emulator": "airslice.emulator.v1.ChannelService",
};

/** Where each service listens, as HOST:PORT. */
export type ServiceAddresses = Readonly<Record<ServiceName, string>>;

/** Every contract as one FileDescriptorSet, which the build writes. */
export const DESCRIPTORS_URL: URL = new URL("descriptors.binpb", import.meta.url);

export function eachService(addressOf: (name: ServiceName, index: number) => string): ServiceAddresses {
  const at = (name: ServiceName): string => addressOf(name, SERVICE_NAMES.indexOf(name));
  return {
    "slice-manager": at("slice-manager"),
    "radio-manager": at("radio-manager"),
    "datapath-controller": at("datapath-controller"),
    "bsfb-feedback": at("bsfb-feedback"),
    "device-agent": at("device-agent"),
    "radio-emulator": at("radio-emulator"),
  };
}
