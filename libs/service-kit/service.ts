import { setTimeout as sleep } from "node:timers/promises";
import { ServerCredentials } from "@grpc/grpc-js";
import { HealthState } from "nice-grpc-server-health";
import type { Logger } from "pino";
import { authApi } from "#libs/contracts";
import {
  addressesOf,
  answerLauncher,
  Home,
  listenAddress,
  type ProcessName,
  type RunningTestbed,
  readToken,
  tlsIdentity,
} from "#libs/home";
import { Channels, causeOf } from "#libs/rpc";
import { type Authenticate, sameToken } from "./auth.js";
import { Bus, type EventKind } from "./bus.js";
import { CallMeters, limitCalls } from "./call-limits.js";
import { CallTracing } from "./call-tracing.js";
import { Answers } from "./idempotency.js";
import { Lease } from "./lease.js";
import { Metrics } from "./metrics.js";
import type { PassedOn } from "./passing-on.js";
import { type ServiceState, serveProbes } from "./probes.js";
import type { Reconciler } from "./reconciler.js";
import { type Api, createGrpcServer, type Gate } from "./server.js";
import { serviceLog } from "./service-log.js";
import { Store } from "./store.js";
import { StoreVerdict } from "./store-verdict.js";
import { askInBatches } from "./token-questions.js";

export const PEER_DEADLINE_MS = 5000;
const DRAIN_MS = 3000;
const TIDY_MS = 60_000;

export interface ServiceContext {
  readonly home: Home;
  readonly testbed: RunningTestbed;
  readonly log: Logger;
  readonly bus: Bus;
  readonly store: Store;
  readonly metrics: Metrics;
  /** Calls other services with the service token. */
  readonly peers: Channels;
}

export interface Service {
  readonly apis: readonly Api[];
  readonly reconciler: Reconciler;
  readonly reconcileOn: readonly EventKind[];
  /** By default, slice-manager is asked. */
  readonly authenticate?: Authenticate;
  /** Sends on the calls that another instance of the service has to answer. */
  readonly route?: Gate["route"];
  readonly passedOn?: readonly PassedOn[];
}

/**
 * The life of every service. It is healthy once it has reconciled and while NATS is reachable. A replica without the
 * lease does not listen, so callers find the one that has it. On SIGTERM a service finishes its calls and its pass, and
 * leaves all that it made in place for its successor.
 */
export async function runService(
  name: ProcessName,
  start: (context: ServiceContext) => Promise<Service>,
  ownAddresses: (testbed: RunningTestbed) => ReturnType<typeof addressesOf> = (testbed) => addressesOf(testbed, name),
): Promise<void> {
  const log = serviceLog(name);
  const fail = (error: unknown): never => {
    log.fatal({ err: error }, causeOf(error));
    process.exit(1);
  };
  try {
    const tellStarted = answerLauncher();
    const home = new Home();
    const testbed = home.requireTestbed();
    const { site } = testbed;
    const tls = tlsIdentity(testbed);
    const serviceToken = readToken(home.serviceTokenFile);
    const metrics = new Metrics();
    let state: ServiceState = "starting";
    const probes = {
      address: listenAddress(testbed, ownAddresses(testbed).probes),
      metricsToken: readToken(home.metricsTokenFile),
    };
    await serveProbes({ ...probes, tls, metrics, state: () => state });

    const bus = await Bus.open(
      {
        servers: testbed.nats,
        token: readToken(home.natsTokenFile),
        name,
        ca: testbed.ca,
        replicas: site?.natsReplicas,
      },
      log,
    );
    const verdict = new StoreVerdict(home);
    await untilSound(verdict, log);
    let lease: Lease | undefined;
    if (site?.leased.includes(name)) {
      state = "standing by";
      const leases = await bus.patiently(() => bus.bucket("leases"));
      lease = new Lease(leases, name, site.instance, () => fail(new Error("the lease has run out")));
      await lease.acquire();
      state = "starting";
    }

    const peers = new Channels({
      addresses: testbed.services,
      ca: testbed.ca,
      token: serviceToken,
      deadlineMs: PEER_DEADLINE_MS,
      isService: true,
    });
    const store = new Store(
      bus,
      verdict,
      site ? undefined : home.root,
      site && name === "device-agent" ? site.instance : undefined,
    );
    const service = await start({ home, testbed, log, bus, store, metrics, peers });
    const { reconciler } = service;
    metrics.sampled("airslice_records", "Stored records", () =>
      store.sizes().map(([bucket, size]) => [{ bucket }, size]),
    );
    metrics.sampled("airslice_passes_total", "Comparisons of stored with actual state", () =>
      Object.entries(reconciler.passes).map(([outcome, count]) => [{ outcome }, count]),
    );

    const authenticateUser = service.authenticate ?? askSliceManager(peers);
    const authenticate: Authenticate = async (token) =>
      sameToken(token, serviceToken)
        ? { id: "service", name: "service", role: authApi.Role.SERVICE }
        : authenticateUser(token);
    const health = HealthState();
    const become = (next: ServiceState): void => {
      if (state !== "stopping") state = next;
      for (const served of ["", ...service.apis.map((api) => api.fullName)])
        health.setStatus(state === "serving" ? "healthy" : "unhealthy", served);
    };
    become("starting");
    const tracing = new CallTracing(log, metrics);
    const gate = {
      authenticate,
      tracing,
      route: service.route,
      limits: limitCalls(new CallMeters(), serviceToken),
      answers: new Answers(bus, name, serviceToken),
    };
    const server = createGrpcServer(service.apis, gate, health, service.passedOn);
    const address = listenAddress(testbed, ownAddresses(testbed).address);
    await server.listen(
      address,
      tls &&
        ServerCredentials.createSsl(null, [{ cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) }]),
    );

    process.once("SIGTERM", async () => {
      become("stopping");
      const finish = async (): Promise<void> => {
        await tracing.drain();
        // The last answers are still on their way out.
        await Promise.all([Promise.race([server.shutdown(), sleep(50)]), reconciler.stop()]);
        await lease?.release();
        if (bus.connected) await bus.connection.flush();
      };
      await Promise.race([finish().catch(() => {}), sleep(DRAIN_MS)]);
      log.info("stopped");
      process.exit(0);
    });
    setInterval(() => {
      store
        .tidy(new Date(Date.now() - 2 * TIDY_MS))
        .catch((error) => log.warn({ cause: causeOf(error) }, "cannot tidy the store"));
    }, TIDY_MS);
    for (const kind of service.reconcileOn) bus.subscribe(kind, () => reconciler.trigger());
    // A service that has died may have stored a change without telling of it, and what it reported holds no longer.
    peers.onLoss(() => reconciler.trigger());
    bus.onStatus(() => {
      if (state !== "starting") become(bus.connected ? "serving" : "cut off");
      reconciler.trigger();
    });
    reconciler.trigger();
    await reconciler.converged;
    become(bus.connected ? "serving" : "cut off");
    tellStarted();
    log.info({ address }, "serving");
  } catch (error) {
    fail(error);
  }
}

async function untilSound(verdict: StoreVerdict, log: Logger): Promise<void> {
  for (let told: string | undefined; ; await sleep(200)) {
    const damage = await verdict.awaited(Infinity);
    if (!damage) return;
    if (damage !== told) log.error({ cause: damage }, "waiting for the store to be recovered");
    told = damage;
  }
}

function askSliceManager(peers: Channels): Authenticate {
  const auth = peers.client("slice-manager", authApi.AuthServiceDefinition);
  return askInBatches(async (digests) => (await auth.findTokenHolders({ digests })).users);
}
