import { measureHealth, type Profile } from "#libs/client";
import type { Home } from "#libs/home";
import type { Result } from "../../action.js";
import { table } from "../../text.js";

interface Row {
  readonly name: string;
  readonly pid?: number | null;
  readonly healthy: boolean;
  readonly address: string;
}

export async function status(home: Home): Promise<Result> {
  // A profile's status must do without the launcher's native code.
  const { failure, ...value } = await (await import("#libs/launcher")).measureStatus(home);
  const { services, infrastructure, api, warnings = [] } = value;
  const lines = [statusText([...services, ...infrastructure], api), ...warnings.map((line) => `Warning: ${line}`)];
  return { value, text: services.length > 0 ? lines.join("\n") : "", failure };
}

/** From outside the home, only the services can be asked. */
export async function statusByProfile(profile: Profile): Promise<Result> {
  const services = (await measureHealth(profile)).map((service) => ({ ...service, pid: null, probes: null }));
  const sick = services.find(({ healthy }) => !healthy);
  return {
    value: { api: profile.api, services, infrastructure: [], console: profile.console ?? null },
    text: statusText(services, profile.api),
    failure: sick && `${sick.name} is not healthy, or not reachable at ${sick.address}; ask an administrator`,
  };
}

function statusText(processes: readonly Row[], api = ""): string {
  const rows = processes.map(({ name, pid, healthy, address }) => [
    name,
    pid ?? "",
    healthy ? "yes" : "no",
    name === "slice-manager" && address === api ? `${address} (every public service)` : address,
  ]);
  return table(["NAME", "PID", "HEALTHY", "ADDRESS"], rows);
}
