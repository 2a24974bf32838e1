import { setTimeout as sleep } from "node:timers/promises";
import { isServing } from "#libs/client";
import { SERVICE_NAMES, type ServiceAddresses, type ServiceName } from "#libs/contracts";
import type { Home } from "#libs/home";
import { Channels } from "#libs/rpc";
import { lastWords, type Supervisor } from "./supervisor.js";

const RETRY_MS = 25;

/** Resolves once each service has answered that it is healthy. It is asked when it has said that it would be. */
export async function waitUntilServing(
  home: Home,
  supervisor: Supervisor,
  addresses: ServiceAddresses,
  { withinMs, signal }: { withinMs: number; signal: AbortSignal },
): Promise<void> {
  const channels = new Channels({ addresses, token: undefined, deadlineMs: 2000 });
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), withinMs);
  const ended = AbortSignal.any([signal, late.signal]);
  const waiting = new Set<ServiceName>(SERVICE_NAMES);
  async function waitFor(name: ServiceName): Promise<void> {
    await supervisor.untilStarted(name, ended);
    while (!(await isServing(channels, name))) await sleep(RETRY_MS, undefined, { signal: ended });
    waiting.delete(name);
  }
  try {
    await Promise.all(SERVICE_NAMES.map(waitFor));
  } catch (error) {
    const [name] = waiting;
    throw name && late.signal.aborted ? new Error(`${name} did not become healthy: ${lastWords(home, name)}`) : error;
  } finally {
    clearTimeout(timer);
    channels.close();
  }
}
