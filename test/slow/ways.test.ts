import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { beforeAll, expect, test } from "vitest";
import { connectInSlice, copyFrom, copyTo, importImage, reasonOf } from "#libs/client";
import { scratch } from "../support/experiments.js";
import { tar, tinyRoot } from "../support/images.js";
import { type Pair, refusal, sharedRig } from "../support/rig.js";

const rig = sharedRig();
let lab: Pair;
let other: Pair;
let bob;

/** It answers with its host's name and all that it was sent, once the sender has finished. */
const ECHO = `perl -MIO::Socket::INET -e '$s = IO::Socket::INET->new(LocalPort => 7000, Listen => 9) or die; fork and exit; close STDOUT; close STDERR;
  undef $/; while ($c = $s->accept) { $_ = <$c>; print $c qx(hostname), $_; close $c }'`;

beforeAll(async () => {
  bob = await rig.user("bob");
  [lab, other] = [await rig.pair("lab"), await rig.pair("other", { as: bob })];
  for (const run of [lab.inSlice, lab.inNode, other.inSlice]) expect(await run(ECHO)).toMatchObject({ exitStatus: 0 });
});

test("slice forward carries connections whole, to the slice or on to its node, until Ctrl-C", async () => {
  const child = rig.spawn(["slice", "forward", "lab", "0:7000", "0:node100-1:7000", "0:7001", "--json"]);
  const { forwards } = JSON.parse((await once(child.stdout, "data"))[0]);
  const ports = forwards.map(({ address }) => Number(address.split(":")[1]));
  const exchange = (port: number, sent: Buffer) =>
    buffer(connect({ host: "127.0.0.1", port, allowHalfOpen: true }).end(sent));
  const [large, small] = [randomBytes(5 * 2 ** 20), randomBytes(20_000)];
  expect((await exchange(ports[0], large)).equals(Buffer.concat([Buffer.from("lab\n"), large]))).toBe(true);
  expect((await exchange(ports[1], small)).equals(Buffer.concat([Buffer.from("node100-1\n"), small]))).toBe(true);
  const complaint = once(child.stderr, "data");
  await expect(exchange(ports[2], small)).rejects.toThrow();
  expect(`${await complaint}`).toContain("7001");
  expect(await rig.cli(`slice forward lab ${ports[0]}:80`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("in use"),
  });
  child.kill("SIGINT");
  expect(await once(child, "close")).toEqual([0, null]);
});

test("a forward leads neither into another's slice, nor from one's own to theirs or to the host", async () => {
  expect(await refusal(connectInSlice(bob, "lab", { port: 7000 }))).toBe("NOT_OWNER");
  const apiPort = Number((await rig.json("status")).api.split(":")[1]);
  for (const to of [
    { host: lab.dataIp, port: 7000 },
    { host: lab.ip, port: 7000 },
    { host: "node100-1", port: 7000 },
    { host: "127.0.0.1", port: apiPort },
  ])
    expect(await connectInSlice(bob, "other", to).then(() => "open", reasonOf)).toMatch(
      /^(NO_SUCH_HOST|CANNOT_CONNECT)$/,
    );
  expect(`${await buffer((await connectInSlice(bob, "other", { port: 7000 })).end())}`).toBe("other\n");
});

function project() {
  const path = scratch();
  mkdirSync(path("app/deep/empty"), { recursive: true });
  writeFileSync(path("app/run me"), "#!/bin/sh\necho ran\n", { mode: 0o755 });
  writeFileSync(path("app/deep", `-ü$(id)${"n".repeat(120)}`), randomBytes(3 * 2 ** 20));
  writeFileSync(path("app/@list"), "");
  symlinkSync("../run me", path("app/deep/link"));
  return path;
}

test("a folder goes to a slice and to nodes and comes back the same", async () => {
  const path = project();
  await rig.json(["slice", "put", "lab", path("app")]);
  await lab.inSlice("echo mine >app/extra; echo old >app/@list");
  await rig.json(["slice", "put", "lab", `${path("app")}/`]);
  expect((await lab.inSlice("app/deep/link; cat app/extra; rm app/extra; ls -A")).stdout).toBe("ran\nmine\napp\n");
  await rig.json(["slice", "get", "lab", "app", path("back")]);
  await rig.json(["node", "put", "[100,1..2]", path("app"), "/tmp/at-%y"]);
  await rig.json(["node", "get", "[100,1..2]", "/tmp/at-%y/app", path("back")]);
  for (const copy of ["app", "node100-1/app", "node100-2/app"]) {
    execFileSync("diff", ["--recursive", "--no-dereference", path("app"), path("back", copy)]);
    expect(statSync(path("back", copy, "run me")).mode & 0o100).toBe(0o100);
  }
  expect(await rig.cli(["slice", "get", "lab", "none", path("back")])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no such file"),
  });
});

test("BusyBox's tools take and give a folder too", async () => {
  const path = project();
  await importImage(rig.api, "tiny", [tar("--directory", tinyRoot(path(), "tiny"), ".")]);
  await rig.api.slices.createSlice({ name: "tiny", image: "tiny" });
  for (const _ of ["new", "again"]) await copyTo(rig.api, "tiny", path("app"));
  await copyFrom(rig.api, "tiny", "app", path("back"));
  execFileSync("diff", ["--recursive", "--no-dereference", path("app"), path("back/app")]);
});

test("what comes back has no link that leads out and no set-user-id, and replaces no folder", async () => {
  const path = scratch();
  await lab.inSlice(`mkdir -p odd/sub && cd odd && ln -s /etc/passwd absolute && ln -s ../../outside sub/up && ln -s . here &&
    ln -s here/.. climb && ln -s sub inner && mkfifo pipe && echo x >strong && chmod 6755 strong`);
  const { skipped } = await copyFrom(rig.api, "lab", "odd", path());
  expect(skipped.map((cause) => cause.split(" ")[0]).sort()).toEqual(["absolute", "climb", "pipe", "sub/up"]);
  expect([readlinkSync(path("odd/inner")), statSync(path("odd/strong")).mode & 0o6000]).toEqual(["sub", 0]);

  writeFileSync(path("odd/sub/results"), "mine");
  await lab.inSlice("cd odd && rm -r sub && touch sub added");
  await expect(copyFrom(rig.api, "lab", "odd", path())).rejects.toThrow("is a folder");
  expect([readFileSync(path("odd/sub/results"), "utf8"), existsSync(path("odd/added")), readdirSync(path())]).toEqual([
    "mine",
    false,
    ["odd"],
  ]);
});

test("a copy that does not fit leaves what was there", async () => {
  const path = project();
  await rig.api.slices.createSlice({ name: "small", quota: { diskBytes: 16 * 2 ** 20 } });
  await copyTo(rig.api, "small", path("app"));
  writeFileSync(path("app/run me"), Buffer.alloc(20 * 2 ** 20));
  await expect(copyTo(rig.api, "small", path("app"))).rejects.toThrow(/cannot write \/root\/app/);
  expect((await rig.cli(["slice", "run-wait", "small", "app/deep/link; ls -A"])).stdout).toBe("ran\napp\n");
});

test("a slice has jobs as a node has", async () => {
  const jobs = async (...args: string[]) => (await rig.json(["slice", ...args])).jobs;
  const [{ log }] = await jobs("run", "lab", "echo begun; until test -e go; do sleep 0.05; done; exit 4");
  await jobs("run", "lab", "sleep 4242");
  expect(await rig.cli("slice wait lab begun --timeout 0.2")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("has not ended"),
  });
  expect(await rig.cli(["slice", "run-wait", "lab", `touch go; cat ${log}; exit 3`])).toMatchObject({
    status: 3,
    stdout: "begun\n",
  });
  expect(await jobs("wait", "lab", "exit 4")).toMatchObject([{ running: false, exitStatus: 4 }]);
  expect(await jobs("jobs", "other")).toEqual([]);
  expect(await jobs("kill-all", "lab", "sleep 42")).toMatchObject([{ command: "sleep 4242", running: false }]);
});
