import { existsSync } from "node:fs";
import { HealthDefinition } from "nice-grpc-server-health";
import { SERVICE_NAMES, type ServiceName } from "#libs/contracts";
import { consoleUrl, type Home } from "#libs/home";
import { isAlive } from "#libs/linux";
import { Channels } from "#libs/rpc";
import type { Result } from "../action.js";
import { table } from "../text.js";

/** In grpc.health.v1.HealthCheckResponse. */
const SERVING = 1;
const INFRASTRUCTURE = { "nats-server": "nats", "ovsdb-server": "switch", "ovs-vswitchd": "switch" } as const;

export async function isServing(channels: Channels, service: ServiceName): Promise<boolean> {
  const answer = await channels
    .client(service, HealthDefinition)
    .check({ service: "" })
    .catch(() => undefined);
  return answer?.status === SERVING;
}

export async function statusResult(home: Home): Promise<Result> {
  const testbed = home.runningTestbed();
  const pidOf = (name: string): number | null => {
    const recorded = home.recordedProcess(name);
    return recorded && isAlive(recorded) ? recorded.pid : null;
  };
  if (!testbed) return { value: { home: home.root, services: [], infrastructure: [] }, text: "", failure: home.notUp };

  const channels = new Channels({ addresses: testbed.services, ca: testbed.ca, token: undefined, deadlineMs: 2000 });
  const isHere = (part: string): boolean => testbed.site?.parts.includes(part) ?? true;
  const services = await Promise.all(
    SERVICE_NAMES.map(async (name) => ({
      name,
      pid: pidOf(name),
      healthy: await isServing(channels, name),
      address: testbed.services[name],
      probes: isHere(name) ? testbed.probes[name] : null,
    })),
  );
  channels.close();
  const addresses: Partial<Record<string, string>> = { "nats-server": testbed.nats, console: consoleUrl(testbed) };
  const infrastructure = [
    ...Object.entries(INFRASTRUCTURE).flatMap(([name, part]) => (isHere(part) ? [name] : [])),
    ...(testbed.site?.sliceHost ? ["slice-host"] : []),
    "launcher",
    ...(testbed.console ? ["console"] : []),
  ].map((name) => {
    const pid = pidOf(name);
    return { name, pid, healthy: pid !== null, address: addresses[name] ?? "" };
  });
  const all = [...services, ...infrastructure];
  const rows = all.map(({ name, pid, healthy, address }) => [name, pid ?? "", healthy ? "yes" : "no", address]);
  const sick =
    all.find((found) => found.pid === null && !found.healthy && isHere(found.name)) ??
    all.find((found) => !found.healthy);
  const failure =
    pidOf("launcher") === null
      ? 'the launcher is gone, so nothing is supervised; run "airslice up --detach"'
      : sick &&
        `${sick.name} is not healthy; see ${existsSync(home.logFile(sick.name)) ? home.logFile(sick.name) : "its log, where it runs"}`;
  return {
    value: { home: home.root, services, infrastructure, console: addresses.console ?? null },
    text: table(["NAME", "PID", "HEALTHY", "ADDRESS"], rows),
    failure,
  };
}
