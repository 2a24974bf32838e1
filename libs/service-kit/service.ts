import { HealthState } from "nice-grpc-server-health";
import { type Logger, pino } from "pino";
import { authApi, type ServiceName } from "#libs/contracts";
import { Home, type RunningTestbed, readToken } from "#libs/home";
import { bearer, Channels, causeOf } from "#libs/rpc";
import { type Authenticate, sameToken } from "./auth.js";
import { Bus, type EventKind } from "./bus.js";
import { CallMeters, limitCalls } from "./call-limits.js";
import { Answers } from "./idempotency.js";
import type { Reconciler } from "./reconciler.js";
import { required } from "./requests.js";
import { type Api, createGrpcServer } from "./server.js";
import { Store } from "./store.js";

const PEER_DEADLINE_MS = 5000;

export interface ServiceContext {
  readonly home: Home;
  readonly testbed: RunningTestbed;
  readonly log: Logger;
  readonly bus: Bus;
  readonly store: Store;
  /** Calls other services with the service token. */
  readonly peers: Channels;
}

export interface Service {
  readonly apis: readonly Api[];
  readonly reconciler: Reconciler;
  readonly reconcileOn: readonly EventKind[];
  /** By default, slice-manager is asked. */
  readonly authenticate?: Authenticate;
}

/**
 * The life of every service. It is healthy once it has reconciled and while NATS is reachable. On SIGTERM it finishes
 * its pass and exits, and leaves all that it made in place for its successor.
 */
export async function runService(
  name: ServiceName,
  start: (context: ServiceContext) => Promise<Service>,
): Promise<void> {
  const log = pino({ name, level: process.env.AIRSLICE_LOG_LEVEL || "info", base: { pid: process.pid } });
  try {
    const home = new Home();
    const testbed = home.requireTestbed();
    const serviceToken = readToken(home.serviceTokenFile);
    const bus = await Bus.open(testbed.nats, readToken(home.natsTokenFile), name, log);
    const peers = new Channels({
      addresses: testbed.services,
      token: serviceToken,
      deadlineMs: PEER_DEADLINE_MS,
      isService: true,
    });
    const service = await start({ home, testbed, log, bus, store: new Store(bus), peers });

    const authenticateUser = service.authenticate ?? askSliceManager(peers);
    const authenticate: Authenticate = async (token) =>
      sameToken(token, serviceToken) ? { name: "service", role: authApi.Role.SERVICE } : authenticateUser(token);
    const health = HealthState();
    let converged = false;
    const reportHealth = (): void => {
      for (const served of ["", ...service.apis.map((api) => api.fullName)]) {
        health.setStatus(converged && bus.connected ? "healthy" : "unhealthy", served);
      }
    };
    reportHealth();
    const limits = limitCalls(new CallMeters(), serviceToken);
    const answers = new Answers(bus, name, serviceToken);
    const server = createGrpcServer(service.apis, { authenticate, limits, answers }, health, log);
    await server.listen(testbed.services[name]);

    const { reconciler } = service;
    process.once("SIGTERM", async () => {
      server.forceShutdown();
      await reconciler.stop();
      await bus.close();
      log.info("stopped");
      process.exit(0);
    });
    for (const kind of service.reconcileOn) bus.subscribe(kind, () => reconciler.trigger());
    bus.onStatus(() => {
      reportHealth();
      reconciler.trigger();
    });
    reconciler.trigger();
    await reconciler.converged;
    converged = true;
    reportHealth();
    log.info({ address: testbed.services[name] }, "serving");
  } catch (error) {
    log.fatal({ err: error }, causeOf(error));
    process.exit(1);
  }
}

function askSliceManager(peers: Channels): Authenticate {
  const auth = peers.client("slice-manager", authApi.AuthServiceDefinition);
  return async (token) => required((await auth.whoAmI({}, { metadata: bearer(token) })).user, "user");
}
