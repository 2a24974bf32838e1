import { resolve } from "node:path";
import { eachService, SERVICE_NAMES, type ServiceAddresses } from "#libs/contracts";
import { type Home, type RunningTestbed, readToken } from "#libs/home";
import { run } from "#libs/linux";
import { builtInFirmware } from "./home-setup.js";
import { freeAddress, keptAddress, sshAddress } from "./ports.js";
import type { Part } from "./site/site-file.js";

/** What one launcher starts. */
export interface Plan {
  readonly parts: readonly Part[];
  /** Runs once the home is locked and furnished. */
  settle(): Promise<{ testbed: RunningTestbed; natsConfig?: NatsConfig }>;
}

export interface NatsConfig {
  readonly listen: string;
  readonly [setting: string]: unknown;
}

/** Takes the output of `nats-server --version`. Before 2.10, a server refuses the setting. */
export function canSyncEachWrite(version: string): boolean {
  const [, major = 0, minor = 0] = (/(\d+)\.(\d+)\./.exec(version) ?? []).map(Number);
  return major > 2 || (major === 2 && minor >= 10);
}

export async function natsConfig(home: Home, listen: string): Promise<NatsConfig> {
  const sync = canSyncEachWrite(await run(["nats-server", "--version"])) ? { sync_interval: "always" } : {};
  return {
    listen,
    authorization: { token: readToken(home.natsTokenFile) },
    // By default the limit is a part of what was free at the start, and a server on a tight disk would not open its streams.
    jetstream: { store_dir: home.natsFolder, max_file_store: 2 ** 40, ...sync },
  };
}

/** A whole testbed on this machine, on free loopback ports. */
export function oneMachinePlan(home: Home, firmwareDir: string | undefined): Plan {
  return {
    parts: ["nats", "switch", ...SERVICE_NAMES, "console"],
    async settle() {
      const taken = new Set<string>();
      const ssh = await sshAddress(home, taken);
      const console = await keptAddress(home, "console", taken);
      const freeForEach = async (): Promise<ServiceAddresses> => {
        const addresses = await Promise.all(SERVICE_NAMES.map(() => freeAddress(taken)));
        return eachService((_, index) => addresses[index] ?? "");
      };
      const nats = await freeAddress(taken);
      const testbed = {
        services: await freeForEach(),
        probes: await freeForEach(),
        nats,
        ssh,
        console,
        firmwareDir: resolve(firmwareDir ?? builtInFirmware(home)),
      };
      return { testbed, natsConfig: await natsConfig(home, nats) };
    },
  };
}
