import type { Command } from "commander";
import { Home } from "#libs/home";
import { continueAsNamespaceRoot, upAttached, upDetached } from "#libs/launcher";
import { interruption } from "#libs/signals";
import { print, progress, type Result } from "../../action.js";
import { statusResult } from "./status-text.js";

export interface UpOptions {
  detach?: boolean;
  firmwareDir?: string;
  site?: string;
  host?: string;
}

export async function start(program: Command, { detach, firmwareDir, site: folder, host }: UpOptions): Promise<void> {
  if (!folder !== !host) throw new Error("--site and --host go together; give both");
  const site = folder && host ? { folder, host } : undefined;
  if (!site) await continueAsNamespaceRoot();
  const home = new Home();
  const hostResult = (damage: string | undefined): Result => {
    const failure = damage && `host ${host} is up, and its services wait: ${damage}`;
    if (failure && !detach) progress(failure);
    return { value: { home: home.root, host }, text: `Started host ${host}.`, ...(detach && { failure }) };
  };
  await (detach ? upDetached : upAttached)(
    { home, firmwareDir, site, signal: interruption() },
    ({ status, storeDamage }) => {
      print(program, status ? statusResult(status) : hostResult(storeDamage));
      if (!detach) progress("The testbed is up. Ctrl-C takes it down.");
    },
  );
}
