import * as z from "zod/mini";

// A route out ends in the host's own network, which the services of an ordinary user's testbed cannot enter. So the
// launcher runs the gateways. It takes the ids of the slices that need one, as a JSON list, and ends all others.

/** In the home's run folder. */
export const GATEWAY_SOCKET = "gateways.sock";
/** Before a slice's id, it names the recorded processes of that slice's gateway. */
export const GATEWAY_PREFIX = "gateway-";

export const GatewayRequest = z.array(z.uuid());
/** By slice id: the process that holds the gateway's network namespace, or why there is none. */
export const GatewayAnswer = z.record(
  z.string(),
  z.union([z.object({ pid: z.number(), birth: z.string() }), z.string()]),
);
export type GatewayAnswer = z.infer<typeof GatewayAnswer>;
