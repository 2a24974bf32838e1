import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ping, sharedRig } from "./support/rig.js";

const rig = sharedRig();

test("takes a slice from creation to destruction", async () => {
  const slice = await rig.json("slice create lab --image host");
  expect(slice).toMatchObject({
    id: expect.any(String),
    name: "lab",
    ip: expect.any(String),
    dataIp: "10.1.0.1",
    state: "running",
  });
  const nodeSet = join(rig.home, "nodes.txt");
  writeFileSync(nodeSet, "\ufeff# three nodes\r\n[1..2,1..2]\r\n-[2,2]\r\n");
  expect(await rig.json(["node", "create", nodeSet, "--cinr", "20"])).toHaveLength(3);
  const clients = await rig.json(["client", "add", "--nodes", nodeSet, "--slice", "lab", "--wait"]);
  expect(clients).toMatchObject(
    [2, 3, 4].map((host) => ({ msid: expect.any(String), ip: `10.1.0.${host}`, ready: true })),
  );
  expect(await rig.json("client list --slice lab")).toEqual(clients);
  expect(await rig.json(`radio share 25% --slice lab --client ${clients[0].msid} --cap`)).toMatchObject({
    asked: { percent: 25, capped: true },
  });
  expect((await rig.cli("radio show --slice lab")).stdout).toContain("16qam-1/2");

  const names = await rig.cli([
    "node",
    "exec",
    nodeSet,
    "--",
    "sh",
    "-c",
    `${ping(slice.dataIp)} >/dev/null && hostname`,
  ]);
  expect(names.stdout.trim().split("\n").sort()).toEqual(["1,1: node1-1", "1,2: node1-2", "2,1: node2-1"]);

  await rig.cli("slice exec lab -- touch kept");
  expect(await rig.json("slice stop lab")).toMatchObject({ state: "stopped" });
  expect(await rig.cli("slice exec lab -- true")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("slice start lab"),
  });
  await rig.json("slice start lab");
  expect(
    await rig.cli(["slice", "exec", "lab", "--", "sh", "-c", `test -e kept && ${ping(clients[0].ip)}`]),
  ).toMatchObject({ status: 0 });

  await rig.json(`client delete ${clients[0].msid}`);
  expect(await rig.json("client list --slice lab")).toHaveLength(2);
  await rig.json("slice destroy lab");
  await rig.json(["node", "destroy", nodeSet]);
  expect([await rig.json("slice list"), await rig.json("node list")]).toEqual([[], []]);
});

test("exec passes on arguments as text, and input, output and exit status", async () => {
  await rig.json("slice create pipe");
  const exec = (command: string[], input = "") => rig.cli(["slice", "exec", "pipe", "--", ...command], { input });
  expect(await exec(["printf", "%s|", "$(id) *", "--json", ""])).toEqual({
    status: 0,
    stdout: "$(id) *|--json||",
    stderr: "",
  });
  expect(await exec(["sh", "-c", "echo out; echo err >&2; exit 42"])).toEqual({
    status: 42,
    stdout: "out\n",
    stderr: "err\n",
  });
  const lots = "ünï\n".repeat(500_000);
  expect((await exec(["cat"], lots)).stdout === lots).toBe(true);
  expect(await exec(["no-such-program"])).toMatchObject({ status: 127 });
  const captured = await rig.cli("slice exec pipe --json -- echo hello");
  expect(JSON.parse(captured.stdout)).toEqual({ exitStatus: 0, stdout: "hello\n", stderr: "" });
});

test("a user logs in, and sees only their own", async () => {
  expect(await rig.cli("user add grace", { input: "a password\r\n" })).toMatchObject({ status: 0 });
  const env = { AIRSLICE_TOKEN: (await rig.cli("login grace", { input: "a password" })).stdout };
  await rig.cli("slice create hers", { env });
  expect(JSON.parse((await rig.cli("slice list --json", { env })).stdout)).toMatchObject([
    { name: "hers", owner: "grace" },
  ]);
});

test.for([
  ["slice show nope", 'no slice "nope"'],
  ["slice creat x", "unknown command"],
  ["radio share lots --slice x", "Give a number"],
  ["radio share 10", "--slice"],
  ["client add --slice x", "either an MSID or --nodes"],
  ["node create [1..2,1] --msid 02:00:00:00:00:01", "one adapter"],
  ["node create 1,x", "neither nodes nor a file"],
  ["node exec 9,9 -- true", "no node at 9,9"],
])("%s fails with one line", async ([args = "", cause = ""]) => {
  const { status, stdout, stderr } = await rig.cli(args);
  expect({ status, stdout }).toEqual({ status: 1, stdout: "" });
  expect(stderr).toMatch(/^airslice: .*\n$/);
  expect(stderr).toContain(cause);
});
