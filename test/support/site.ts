import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { Home } from "#libs/home";
import { newLan } from "./lan.js";
import { Rig } from "./rig.js";

export const SLOWLY = { timeout: 60_000, interval: 500 };

/**
 * Machines on a network of their own, each with a home, and the site's folder. `hosts` gives each one's parts. The
 * test's own process moves to one more machine there, for good, so that it can make calls as a user would.
 */
export async function newSite<Name extends string>(hosts: Record<Name, string>) {
  const folder = mkdtempSync(join(tmpdir(), "airslice-test-"));
  const entries = Object.entries(hosts).map(([name, parts], index) => ({ name, parts, ip: `10.99.0.${index + 1}` }));
  const lines = entries.map(({ name, parts, ip }) => `  ${name}: { address: ${ip}, parts: [${parts}] }\n`);
  writeFileSync(join(folder, "site.yaml"), `hosts:\n${lines.join("")}`);

  const [own, ...others] = await newLan(["10.99.0.100", ...entries.map(({ ip }) => ip)]);
  own.network.enter();
  const machines = others.map((machine, index) => {
    const rig = new Rig();
    const home = new Home(rig.home);
    return Object.assign(rig, machine, entries[index], {
      wrapper: machine.enter,
      start: () => rig.cli(["up", "--detach", "--site", folder, "--host", entries[index].name]),
      /** Tries a command until it succeeds. */
      works: (command: string | string[]) => expect.poll(() => rig.cli(command), SLOWLY).toMatchObject({ status: 0 }),
      signal: (name: string, signal: NodeJS.Signals) =>
        process.kill(home.recordedProcess(name)?.pid ?? Number.NaN, signal),
      /** Ends whichever other replica works, until this one does. */
      async takeLease(service: string) {
        const state = async () => {
          for (const other of machines) {
            if (other.home !== rig.home && (await other.stateOf(service)) === "serving")
              other.signal(service, "SIGTERM");
          }
          return machines[index].stateOf(service);
        };
        await expect.poll(state, SLOWLY).toBe("serving");
      },
      async stateOf(service: string) {
        const url = `https://${home.requireTestbed().probes[service]}/live`;
        const curl = ["curl", "-sS", "--noproxy", "*", "--cacert", join(folder, "ca.crt"), url];
        return (await machine.network.run(curl).catch(() => "down")).trim();
      },
    });
  });
  onTestFinished(async ({ task }) => {
    if (task.result?.state === "fail") for (const { name, home } of machines) showLogs(name, join(home, "logs"));
    await Promise.all(machines.map((machine) => machine.dispose()));
    rmSync(folder, { recursive: true });
  });
  const byName = Object.fromEntries(machines.map((machine) => [machine.name, machine]));
  return { folder, machines, ...(byName as Record<Name, (typeof machines)[number]>) };
}

function showLogs(host: string, folder: string) {
  for (const file of readdirSync(folder)) {
    const lines = readFileSync(join(folder, file), "utf8").trim().split("\n").slice(-12);
    console.log(lines.map((line) => `${host} ${file}: ${line.slice(0, 300)}`).join("\n"));
  }
}
