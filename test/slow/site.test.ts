import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Home } from "#libs/home";
import { newLan } from "../support/lan.js";
import { ownRig, ping, type Rig } from "../support/rig.js";

const SITE = `hosts:
  slices: { address: 10.99.0.1, parts: [nats, switch, datapath-controller, slice-manager, device-agent] }
  cell: { address: 10.99.0.2, parts: [nats, radio-emulator, radio-manager, bsfb-feedback] }
  field: { address: 10.99.0.3, parts: [nats, device-agent, radio-manager, bsfb-feedback] }
`;
const SLOWLY = { timeout: 90_000, interval: 500 };

test("a slice, a cell and a node on three machines, through the loss of a NATS server and of a machine", {
  timeout: 600_000,
}, async () => {
  const folder = mkdtempSync(join(tmpdir(), "airslice-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "site.yaml"), SITE);
  const machines = await newLan(["10.99.0.1", "10.99.0.2", "10.99.0.3"]);
  const [slices, cell, field] = machines.map((machine) => Object.assign(ownRig(), { wrapper: machine.enter, machine }));
  const up = (rig: Rig, host: string) => rig.cli(["up", "--detach", "--site", folder, "--host", host]);
  const works = (command: string | string[]) =>
    expect.poll(() => slices.cli(command), SLOWLY).toMatchObject({ status: 0 });
  const stateOf = async (rig: typeof field, service: string) => {
    const address = new Home(rig.home).requireTestbed().probes[service];
    return (
      await rig.machine.network
        .run(["curl", "-sS", "--noproxy", "*", "--cacert", join(folder, "ca.crt"), `https://${address}/live`])
        .catch(() => "down")
    ).trim();
  };

  expect(await up(slices, "slices")).toMatchObject({ status: 1, stderr: expect.stringContaining("site init") });
  await slices.json(["site", "init", folder]);
  for (const [host, rig] of Object.entries({ field, slices, cell }))
    expect(await up(rig, host)).toMatchObject({ status: 0 });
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
    `ping -n -q -i 0.05 -c 200 -W 20 ${far.ip} >/tmp/pings 2>&1 &`,
  ]);
  const nats = new Home(cell.home).recordedProcess("nats-server")?.pid ?? Number.NaN;
  process.kill(nats, "SIGSTOP");
  try {
    await works("radio share 60 --slice lab");
    await expect
      .poll(async () => (await slices.cli("slice exec lab -- cat /tmp/pings")).stdout, SLOWLY)
      .toContain("transmitted");
    expect((await slices.cli("slice exec lab -- cat /tmp/pings")).stdout).toContain("200 received");
  } finally {
    process.kill(nats, "SIGKILL");
  }
  await works("status");

  // The machine that will be cut off gets the lease first.
  if ((await stateOf(cell, "radio-manager")) === "serving")
    process.kill(new Home(cell.home).recordedProcess("radio-manager")?.pid ?? Number.NaN, "SIGTERM");
  await expect.poll(() => stateOf(field, "radio-manager"), SLOWLY).toBe("serving");
  await field.machine.cutOff();
  await expect.poll(() => stateOf(cell, "radio-manager"), SLOWLY).toBe("serving");
  await works("radio share 50 --slice lab");
  await works(pingOf(near));
  expect(await stateOf(field, "radio-manager")).not.toBe("serving");
  await expect
    .poll(() => slices.json("node list"), SLOWLY)
    .toMatchObject([{ state: "failed", reason: expect.stringContaining("field") }, { state: "connected" }]);

  await field.machine.heal();
  await works(pingOf(far));
  await works(["node", "exec", "1,1", "--", "true"]);
  await expect.poll(() => stateOf(field, "radio-manager"), SLOWLY).toBe("standing by");
  expect(await slices.json("radio show --slice lab")).toMatchObject({ allotment: { grantedPercent: 50 } });
  await slices.json("node destroy [1,1..2]");
  expect(await slices.json("node list")).toEqual([]);
});
