import { type Home, type RunningTestbed, readToken } from "#libs/home";
import { Bus } from "#libs/service-kit";

const QUIET = { info: (): void => {}, warn: (): void => {} };
export const CONNECT_MS = 20_000;

type Reach = Pick<RunningTestbed, "nats" | "ca" | "site">;

/** Waits for the store until `signal` aborts. */
export function openBus(home: Home, { nats, ca, site }: Reach, signal: AbortSignal): Promise<Bus> {
  const token = readToken(home.natsTokenFile);
  return Bus.open({ servers: nats, token, name: "airslice", ca, replicas: site?.natsReplicas, signal }, QUIET);
}

/** Uses a testbed's store directly, as its services do. */
export async function withBus<T>(
  home: Home,
  reach: Reach,
  use: (bus: Bus) => Promise<T>,
  signal: AbortSignal = AbortSignal.timeout(CONNECT_MS),
): Promise<T> {
  const bus = await openBus(home, reach, signal).catch((cause) => {
    if (!signal.aborted) throw cause;
    throw new Error(`nats-server at ${reach.nats} does not answer; see "airslice status"`, { cause });
  });
  try {
    return await use(bus);
  } finally {
    await bus.close();
  }
}
