import { fileURLToPath } from "node:url";
import * as z from "zod/mini";
import { connectionApi } from "#libs/contracts";
import type { NetworkNamespace } from "#libs/linux";
import { causeOf } from "#libs/rpc";

const { ServiceState } = connectionApi;
const PROGRAM = fileURLToPath(new URL("probe-main.js", import.meta.url));

/** The status is 0 if there was no answer. The detail is then the cause, and otherwise where a redirect leads. */
const Outcome = z.object({ status: z.number(), detail: z.string() });
export type Probe = (url: string) => Promise<z.infer<typeof Outcome>>;

export interface Verdict {
  readonly state: connectionApi.ServiceState;
  readonly detail: string;
}

/** Node.js cannot open an HTTP connection in another namespace, so a short-lived process does. */
export function probeFrom(network: NetworkNamespace): Probe {
  return async (url) => {
    try {
      return Outcome.parse(JSON.parse(await network.run([process.execPath, PROGRAM, url])));
    } catch (error) {
      return { status: 0, detail: causeOf(error) };
    }
  };
}

/** A portal answers in the server's place, so only the empty answer 204 proves that the server was reached. */
export async function connectivityTrial(probe: Probe, urls: readonly string[]): Promise<Verdict> {
  for (const url of urls) {
    const { status, detail } = await probe(url);
    if (status === 0) return { state: ServiceState.NO_CONNECTIVITY, detail: `${url}: ${detail}` };
    if (status >= 300 && status < 400 && detail)
      return { state: ServiceState.REDIRECT_FOUND, detail: `${url} redirects to ${detail}` };
    if (status !== 204) return { state: ServiceState.PORTAL_SUSPECTED, detail: `${url} answered ${status}, not 204` };
  }
  return { state: ServiceState.ONLINE, detail: `${urls.join(" and ")} answered 204` };
}
