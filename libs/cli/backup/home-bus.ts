import { setTimeout as sleep } from "node:timers/promises";
import { type Home, type RunningTestbed, readToken } from "#libs/home";
import { Bus } from "#libs/service-kit";

const QUIET = { info: (): void => {}, warn: (): void => {} };
const CONNECT_MS = 60_000;

/** Uses a testbed's store directly, as its services do. */
export async function withBus<T>(
  home: Home,
  { nats, ca, site }: Pick<RunningTestbed, "nats" | "ca" | "site">,
  use: (bus: Bus) => Promise<T>,
): Promise<T> {
  const settings = {
    servers: nats,
    token: readToken(home.natsTokenFile),
    name: "airslice",
    ca,
    replicas: site?.natsReplicas,
  };
  const bus = await Promise.race([Bus.open(settings, QUIET), sleep(CONNECT_MS, undefined, { ref: false })]);
  if (!bus) throw new Error(`NATS at ${nats} did not answer; see "airslice status"`);
  try {
    return await use(bus);
  } finally {
    await bus.close();
  }
}
