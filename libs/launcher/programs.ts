import type { ProcessName } from "#libs/home";

export type ProgramName =
  ProcessName | "console" | "launcher" | "private-testbed" | "firmware-boot" | "port-relay" | "tunnel-relay";

/** Where the build puts a program's bundle. rolldown.config.ts says what each is made from. */
export function programUrl(name: ProgramName): URL {
  return new URL(`../../programs/${name}/main.js`, import.meta.url);
}

/** The agent's portal checks use HTTPS, and the others run users' modules, which may. */
export const MAY_USE_HTTPS: readonly ProgramName[] = ["device-agent", "radio-emulator", "datapath-controller"];

/** For a program that trusts only the testbed's certificate. Reading a bundle of others takes a third of its start. */
export const WITHOUT_EXTRA_CERTIFICATES = { NODE_EXTRA_CA_CERTS: undefined } as const;
