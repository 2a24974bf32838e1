import { once } from "node:events";
import { json } from "node:stream/consumers";
import type { Command } from "commander";
import * as z from "zod/mini";
import { defaultToken, readProfile } from "#libs/client";
import { consoleUrl, Home } from "#libs/home";
import { TLS_SERVER_NAME } from "#libs/rpc";
import { action, type Result } from "../../action.js";

const Answer = z.union([
  z.object({ ticket: z.string(), user: z.string(), expiresUnixMs: z.number() }),
  z.object({ error: z.string() }),
]);

export function addConsoleCommand(program: Command): void {
  program
    .command("console")
    .description("print a link that logs you in to the web console; it works once, within five minutes")
    .action(action(loginLink));
}

async function loginLink(): Promise<Result> {
  const home = new Home();
  const profile = readProfile();
  const testbed = profile ?? home.requireTestbed();
  const address = profile ? profile.console : consoleUrl(home.requireTestbed());
  if (profile && !address) throw new Error('the profile names no console; write a new one with "airslice profile"');
  if (!address) throw new Error("this host has no console; run the command on one whose parts include it");
  const { request } = await (testbed.ca ? import("node:https") : import("node:http"));
  const sent = request(`${address}api/tickets`, {
    method: "POST",
    headers: { authorization: `Bearer ${defaultToken(home)}`, "content-type": "application/json" },
    ca: testbed.ca,
    servername: TLS_SERVER_NAME,
    signal: AbortSignal.timeout(15_000),
  });
  const [response] = await once(sent.end("{}"), "response").catch((cause: unknown) => {
    throw new Error(`the console does not answer at ${address}; see "airslice status"`, { cause });
  });
  const answer = Answer.parse(await json(response));
  if ("error" in answer) throw new Error(answer.error);
  const link = `${address}#ticket=${answer.ticket}`;
  return { value: { address, link, user: answer.user, expiresUnixMs: answer.expiresUnixMs }, text: link };
}
