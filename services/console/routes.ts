import { once } from "node:events";
import type { IncomingMessage, ServerResponse } from "node:http";
import { z } from "zod";
import { ClientError, connect, Status, type Testbed } from "#libs/client";
import { systemClock } from "#libs/clock";
import type { RunningTestbed } from "#libs/home";
import { DIRECTION_CODES, DIRECTIONS } from "#libs/radio";
import { causeOf } from "#libs/rpc";
import { HttpRefusal, readJson, sendJson, tokenOf } from "./http.js";
import { observe } from "./observer.js";
import { TICKET_LIFE_MS, Tickets } from "./tickets.js";
import type { Update } from "./view.js";
import { viewOf } from "./view-builder.js";

const DEADLINE_MS = 10_000;

const HTTP_STATUSES: Partial<Record<Status, number>> = {
  [Status.INVALID_ARGUMENT]: 400,
  [Status.UNAUTHENTICATED]: 401,
  [Status.PERMISSION_DENIED]: 403,
  [Status.NOT_FOUND]: 404,
  [Status.FAILED_PRECONDITION]: 409,
  [Status.RESOURCE_EXHAUSTED]: 409,
  [Status.UNAVAILABLE]: 503,
  [Status.DEADLINE_EXCEEDED]: 504,
};

interface Call {
  readonly testbed: Testbed;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
}

interface Route {
  readonly needsNoToken?: true;
  serve(call: Call): Promise<void>;
}

const tickets = new Tickets(systemClock);

function withBody<Shape extends z.ZodRawShape>(
  shape: Shape,
  act: (body: z.infer<z.ZodObject<Shape, z.core.$strict>>, call: Call) => Promise<object>,
): Route {
  const schema = z.strictObject(shape);
  return {
    async serve(call) {
      const { data, error } = schema.safeParse(await readJson(call.request));
      if (!data) throw new HttpRefusal(400, causeOf(error && z.prettifyError(error)));
      sendJson(call.response, 200, await act(data, call));
    },
  };
}

const ROUTES: Readonly<Record<string, Route>> = {
  "POST /api/login": {
    needsNoToken: true,
    ...withBody({ user: z.string(), password: z.string() }, (login, { testbed }) => testbed.auth.login(login)),
  },
  "POST /api/logout": withBody({}, (_, { testbed }) => testbed.auth.logout({})),
  "POST /api/tickets": withBody({}, async (_, { testbed, request }) => {
    const { user } = await testbed.auth.whoAmI({});
    const ticket = tickets.issue(user?.name ?? "", tokenOf(request));
    return { ticket, user: user?.name, expiresUnixMs: Date.now() + TICKET_LIFE_MS };
  }),
  "POST /api/redeem": {
    needsNoToken: true,
    ...withBody({ ticket: z.string() }, async ({ ticket }) => {
      const token = tickets.redeem(ticket);
      if (token) return { token };
      throw new HttpRefusal(401, 'the link has been used, or is too old; get a new one with "airslice console"');
    }),
  },
  "POST /api/share": withBody(
    {
      slice: z.string(),
      msid: z.string().optional(),
      share: z
        .strictObject({
          percent: z.number(),
          capped: z.boolean(),
          dedicatedPercent: z.number().optional(),
          maximumPercent: z.number().optional(),
        })
        .optional(),
      way: z.enum(DIRECTIONS).optional(),
    },
    ({ way, ...change }, { testbed }) =>
      testbed.radio.setRadioResource({ ...change, direction: way && DIRECTION_CODES[way] }),
  ),
  "POST /api/move": withBody({ msid: z.string(), xM: z.number(), yM: z.number() }, ({ msid, ...place }, { testbed }) =>
    testbed.channel.setChannel({ msids: [msid], channel: { waypoints: [place] } }),
  ),
  "GET /api/views": { serve: streamViews },
};

/** One JSON value a line, until the page leaves or its token lapses. A slow page gets fewer. */
async function streamViews({ testbed, response }: Call): Promise<void> {
  const left = new AbortController();
  const { signal } = left;
  response.once("close", () => left.abort());
  if (response.destroyed) return;
  const line = (update: Update): string => `${JSON.stringify(update)}\n`;
  response.setHeader("content-type", "application/x-ndjson");
  try {
    for await (const observation of observe(testbed, signal)) {
      if (!response.write(line({ view: viewOf(observation) }))) await once(response, "drain", { signal });
    }
  } catch (error) {
    if (!response.headersSent || !(error instanceof ClientError)) throw error;
    response.end(line({ ended: causeOf(error) }));
  }
}

/** Every call to the testbed carries the request's own token. The console has none. */
export async function route(
  { services: addresses, ca }: RunningTestbed,
  path: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const found = ROUTES[`${request.method} ${path}`];
  if (!found) throw new HttpRefusal(404, "there is no such call; see the console's manual page");
  const token = found.needsNoToken ? null : tokenOf(request);
  const testbed = connect({ addresses, ca, token, deadlineMs: DEADLINE_MS });
  try {
    await found.serve({ testbed, request, response });
  } catch (error) {
    throw error instanceof ClientError ? new HttpRefusal(HTTP_STATUSES[error.code] ?? 502, causeOf(error)) : error;
  } finally {
    testbed.close();
  }
}
