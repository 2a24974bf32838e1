import { readFile } from "node:fs/promises";
import { basename } from "node:path";
import {
  type CommandOutput,
  type ContainerCommand,
  FEATURES,
  featureFault,
  outputOf,
  run,
  SFTP_SERVER,
  SFTP_SERVERS,
} from "#libs/linux";

export type Exec = (command: ContainerCommand) => AsyncIterable<CommandOutput>;

const LENT = "/run/airslice-sftp";
const PLACES = [...SFTP_SERVERS, `${LENT}/start`];

/** The command that speaks SFTP, as scp does, in a slice. An image that has none is lent the host's, with its libraries. */
export async function sftpCommand(exec: Exec, signal: AbortSignal): Promise<string[]> {
  const shell = (script: string, args: readonly string[], stdin: Uint8Array[] = []): Promise<string> =>
    outputOf(exec({ command: ["sh", "-c", script, "sh", ...args], stdin, signal }));
  const own = (await shell('for file; do if [ -x "$file" ]; then echo "$file"; break; fi; done', PLACES)).trim();
  if (own) return [own];

  const fault = featureFault(FEATURES.scp);
  if (fault) throw new Error(`the image has no sftp-server, and on the host ${fault}`);
  const libraries = (await run(["ldd", SFTP_SERVER])).match(/\/\S+/g) ?? [];
  const loader = libraries.map((path) => basename(path)).find((name) => name.startsWith("ld-"));
  const lend = (name: string, content: Uint8Array): Promise<string> =>
    shell('mkdir -p "$1" && cd "$1" && cat >.$$ && chmod +x .$$ && mv .$$ "$2"', [LENT, name], [content]);
  for (const path of [SFTP_SERVER, ...libraries]) await lend(basename(path), await readFile(path));
  await lend("start", Buffer.from(`#!/bin/sh\nexec ${LENT}/${loader} --library-path ${LENT} ${LENT}/sftp-server\n`));
  return [`${LENT}/start`];
}
