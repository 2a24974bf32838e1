import { measureHealth, type Profile } from "#libs/client";
import type { Home } from "#libs/home";
import type { Result } from "../../action.js";
import { statusResult, statusText } from "./status-text.js";

export async function status(home: Home): Promise<Result> {
  // A profile's status must do without the launcher's native code.
  return statusResult(await (await import("#libs/launcher")).measureStatus(home));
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
