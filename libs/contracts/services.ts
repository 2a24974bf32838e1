export const SERVICE_NAMES = [
  "slice-manager",
  "radio-manager",
  "datapath-controller",
  "bsfb-feedback",
  "device-agent",
  "radio-emulator",
] as const;

export type ServiceName = (typeof SERVICE_NAMES)[number];

/** Where each service listens, as HOST:PORT. */
export type ServiceAddresses = Readonly<Record<ServiceName, string>>;

/** Every contract as one FileDescriptorSet, which the build writes. */
export const DESCRIPTORS_URL: URL = new URL("descriptors.binpb", import.meta.url);
