import { mkdirSync } from "node:fs";
import type { Home } from "#libs/home";
import { causeOf } from "#libs/rpc";
import type { Bus } from "#libs/service-kit";
import { furnishTokens, writeWhole } from "../home-setup.js";
import { natsConfig } from "../plan.js";
import { freeAddress } from "../ports.js";
import { lastWords, Supervisor } from "../supervisor.js";
import { sweep } from "../sweep.js";
import { CONNECT_MS, openBus } from "./home-bus.js";
import { noteExtents } from "./jetstream-index.js";

export class StoreWillNotOpenError extends Error {}

/** Opens the store of a home that is down. The caller holds the home's lock. */
export async function withPrivateNats<T>(home: Home, use: (bus: Bus) => Promise<T>): Promise<T> {
  await sweep(home);
  for (const folder of [home.processFolder, home.path("logs")]) mkdirSync(folder, { recursive: true, mode: 0o700 });
  const supervisor = new Supervisor(home);
  try {
    for (const warning of furnishTokens(home)) supervisor.log(warning);
    await noteExtents(home, { holdsWholeTestbed: !home.isSiteHost });
    const [nats, config] = [await freeAddress(new Set()), home.path("run", "nats.conf")];
    writeWhole(config, JSON.stringify(await natsConfig(home, nats)));
    supervisor.start({ name: "nats-server", command: ["nats-server", "--config", config] });
    const [late, signal] = [new AbortController(), supervisor.failed];
    const timer = setTimeout(() => late.abort(), CONNECT_MS);
    const bus = await openBus(home, { nats }, AbortSignal.any([signal, late.signal]))
      .catch((cause) => {
        const why = signal.aborted ? causeOf(signal.reason) : lastWords(home, "nats-server");
        throw new StoreWillNotOpenError(`the store does not open (${why}); run "airslice recover"`, { cause });
      })
      .finally(() => clearTimeout(timer));
    return await use(bus).finally(() => bus.close());
  } finally {
    supervisor.stop();
    await sweep(home);
  }
}
