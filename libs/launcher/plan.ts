import { resolve } from "node:path";
import { eachService, SERVICE_NAMES, type ServiceAddresses } from "#libs/contracts";
import { type Home, type RunningTestbed, readToken } from "#libs/home";
import { run } from "#libs/linux";
import { builtInFirmware } from "./home-setup.js";
import { moreEmulators, wantedEmulators } from "./more-emulators.js";
import { keptAddress, sshAddress } from "./ports.js";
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

/** A whole testbed on this machine, on the loopback ports that it had last, or else on free ones. */
export function oneMachinePlan(home: Home, firmwareDir: string | undefined, isPrivate = false): Plan {
  const withConsole = !isPrivate;
  const wanted = isPrivate ? 1 : wantedEmulators();
  return {
    parts: ["nats", "switch", ...SERVICE_NAMES, ...(withConsole ? ["console" as const] : [])],
    async settle() {
      const taken = new Set<string>();
      const ssh = await sshAddress(home, taken);
      const console = withConsole ? await keptAddress(home, "console", taken) : undefined;
      const keptForEach = async (suffix: string): Promise<ServiceAddresses> => {
        const addresses: string[] = [];
        for (const name of SERVICE_NAMES) addresses.push(await keptAddress(home, `${name}${suffix}`, taken));
        return eachService((_, index) => addresses[index] ?? "");
      };
      const nats = await keptAddress(home, "nats-server", taken);
      const testbed = {
        services: await keptForEach(""),
        probes: await keptForEach("-probes"),
        nats,
        ssh,
        console,
        moreEmulators: await moreEmulators(home, wanted, taken),
        firmwareDir: resolve(firmwareDir ?? builtInFirmware(home)),
      };
      return { testbed, natsConfig: await natsConfig(home, nats) };
    },
  };
}
