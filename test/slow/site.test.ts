import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import * as contracts from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import { Channels, reasonOf } from "#libs/rpc";
import { ping } from "../support/rig.js";
import { newSite, SLOWLY } from "../support/site.js";

/** Each call that names a node goes to this machine's agent, which does not have the node. */
async function expectEveryCallToFind(node: string, { home, ip }: { home: string; ip: string }) {
  const { services, ca } = new Home(home).requireTestbed();
  const addresses = { ...services, "device-agent": `${ip}:7405` };
  const channels = new Channels({ addresses, ca, token: readToken(new Home(home).adminTokenFile), deadlineMs: 30_000 });
  onTestFinished(() => channels.close());
  const definitions = Object.values(contracts)
    .flatMap((api) => Object.values(api))
    .filter((found) => found?.fullName?.startsWith("airslice.device."));
  expect(definitions).toHaveLength(5);

  for (const definition of definitions) {
    for (const [key, method] of Object.entries(definition.methods)) {
      if (/^(create|destroy|list)Nodes$/.test(key)) continue;
      const outcome = async (target: string) => {
        const start = { target, command: ["true"] };
        const fields = { node: target, msid: target, exec: { input: { $case: "start", value: start } } };
        const request = method.requestType.fromPartial(fields);
        // A call that was let in may have nothing to say, or wait on the radio.
        const signal = AbortSignal.timeout(target === node ? 500 : 30_000);
        const answer = channels
          .client("device-agent", definition)
          [key](method.requestStream ? Readable.from([request]) : request, { signal });
        try {
          if (!method.responseStream) await answer;
          else for await (const _ of answer) break;
        } catch (error) {
          if (!signal.aborted) return reasonOf(error) ?? Promise.reject(error);
        }
        return "answered";
      };
      // NATS may still be electing leaders.
      const patiently = { ...SLOWLY, message: key };
      await expect.poll(() => outcome("9,9"), patiently).toBe("NO_SUCH_NODE");
      await expect.poll(() => outcome(node), patiently).not.toMatch(/NO_SUCH_NODE|INTERNAL|UNAVAILABLE/);
    }
  }
}

test("a slice, a cell and a node on three machines, through the loss of a NATS server and of a machine", async () => {
  const { folder, machines, slices, cell, field } = await newSite({
    slices: "nats, switch, datapath-controller, slice-manager, device-agent",
    cell: "nats, radio-emulator, radio-manager, bsfb-feedback",
    field: "nats, device-agent, radio-manager, bsfb-feedback",
  });
  const { works } = slices;

  expect(await slices.start()).toMatchObject({ status: 1, stderr: expect.stringContaining("site init") });
  await slices.json(["site", "init", folder]);
  for (const machine of machines.toReversed()) expect(await machine.start()).toMatchObject({ status: 0 });
  await works("status");

  await slices.json("slice create lab");
  await slices.json("radio share 70 --slice lab");
  expect(await slices.json("node create 1,1 --host field")).toMatchObject([{ host: "field" }]);
  await slices.json("node create 1,2 --host slices");
  expect(await slices.cli("node create 1,1 --host slices")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("already"),
  });
  const [far, near] = await slices.json("client add --nodes [1,1..2] --slice lab --wait");
  const pingOf = ({ ip }) => ["slice", "exec", "lab", "--", "sh", "-c", ping(ip, 3)];
  await works(pingOf(far));
  await works(["node", "exec", "[1,1..2]", "--", "sh", "-c", ping("10.1.0.1")]);
  await works("device show 1,1");

  // A client that has another site's certificate, or none, gets nowhere.
  const profile = await slices.json("profile --with-token");
  const outside = async (changes: object) => {
    writeFileSync(join(folder, "profile.json"), JSON.stringify({ ...profile, ...changes }));
    return (await cell.cli("slice list", { env: { AIRSLICE_PROFILE: join(folder, "profile.json") } })).status;
  };
  cpSync(join(folder, "site.yaml"), join(folder, "other", "site.yaml"));
  await slices.json(["site", "init", join(folder, "other")]);
  expect([
    await outside({}),
    await outside({ ca: undefined }),
    await outside({ ca: readFileSync(join(folder, "other", "ca.crt"), "utf8") }),
  ]).toEqual([0, 1, 1]);

  // One NATS server hangs, so its supervisor does not bring it back. No ping is lost, and changes go on.
  await works([
    "slice",
    "exec",
    "lab",
    "--",
    "sh",
    "-c",
    `ping -n -q -i 0.05 -c 300 -W 20 ${far.ip} >/tmp/pings 2>&1 &`,
  ]);
  cell.signal("nats-server", "SIGSTOP");
  try {
    await works("radio share 60 --slice lab");
    await expect
      .poll(async () => (await slices.cli("slice exec lab -- cat /tmp/pings")).stdout, SLOWLY)
      .toContain("300 received");
  } finally {
    cell.signal("nats-server", "SIGKILL");
  }
  await works("status");

  // The machine that will be cut off gets the lease first.
  await field.takeLease("radio-manager");
  await field.cutOff();
  await expect.poll(() => cell.stateOf("radio-manager"), SLOWLY).toBe("serving");
  await works("radio share 50 --slice lab");
  await works(pingOf(near));
  expect(await field.stateOf("radio-manager")).not.toBe("serving");
  await expect
    .poll(() => slices.json("node list"), SLOWLY)
    .toMatchObject([{ state: "failed", reason: expect.stringContaining("field") }, { state: "connected" }]);

  await field.heal();
  await works(pingOf(far));
  await works(["node", "exec", "1,1", "--", "true"]);
  // A NATS server that returns may force elections, after which either may have the lease.
  const states = async () => (await Promise.all([cell, field].map((host) => host.stateOf("radio-manager")))).sort();
  await expect.poll(states, SLOWLY).toEqual(["serving", "standing by"]);
  await expect
    .poll(() => slices.json("radio show --slice lab"), SLOWLY)
    .toMatchObject({ allotment: { grantedPercent: 50 } });
  const file = join(folder, "site.yaml");
  await works(["node", "put-file", "1,1", file]);
  await works(["node", "get-file-merged", "1,1", "site.yaml", join(folder, "back")]);
  expect(readFileSync(join(folder, "back"), "utf8")).toContain(readFileSync(file, "utf8"));
  await expectEveryCallToFind("1,1", slices);
  await expect.poll(() => slices.cli("node destroy 1,1").then(() => slices.json("node list")), SLOWLY).toHaveLength(1);
});
