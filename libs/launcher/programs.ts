import type { ProcessName } from "#libs/home";

export type ProgramName =
  ProcessName | "console" | "launcher" | "private-testbed" | "firmware-boot" | "port-relay" | "tunnel-relay";

/** Where the build puts a program's bundle. rolldown.config.ts says what each is made from. */
export function programUrl(name: ProgramName): URL {
  return new URL(`../../programs/${name}/main.js`, import.meta.url);
}

/** The testbed's programs trust only its own certificate, and reading a bundle of others takes a third of their start. */
export const WITHOUT_EXTRA_CERTIFICATES = { NODE_EXTRA_CA_CERTS: undefined } as const;
