import { readFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { execInSlice, importImage } from "#libs/client";
import { footprint, NOTHING_LEFT } from "./support/host.js";
import { tar, tinyRoot } from "./support/images.js";
import { OrdinaryUsersRig } from "./support/ordinary-user.js";
import { ping, refusal } from "./support/rig.js";
import { openSsh } from "./support/ssh.js";

const rig = new OrdinaryUsersRig();
afterAll(() => rig.dispose());

test("doctor passes, and says which quotas cannot be enforced", async () => {
  const { ok, options } = await rig.json("doctor");
  const unenforced = options.filter(({ detail }) => detail.startsWith("cannot be enforced")).map(({ name }) => name);
  expect([ok, unenforced]).toEqual([true, ["CPU quota", "memory quota", "process quota", "disk quota"]]);
});

test("a testbed carries packets, confines its slices, refuses quotas, and leaves nothing", async () => {
  await rig.up();
  const pair = await rig.pair("lab");
  expect(await pair.inSlice(ping(pair.ip))).toMatchObject({ exitStatus: 0 });
  for (const run of [pair.inSlice, pair.inNode]) {
    expect((await run(`ls ${rig.home}; grep Seccomp: /proc/self/status`)).stdout).toBe("Seccomp:\t2\n");
  }
  for (const quota of [{ cpuPercent: 25 }, { memoryBytes: 2 ** 28 }, { processes: 100 }, { diskBytes: 2 ** 28 }]) {
    expect(await refusal(rig.api.slices.setSliceParams({ slice: "lab", quota }))).toBe("CANNOT_ENFORCE");
  }
  await importImage(rig.api, "tiny", [tar("-C", tinyRoot(rig.home, "tiny"), ".")]);
  await rig.api.slices.createSlice({ name: "tiny", image: "tiny" });
  expect(await execInSlice(rig.api, "tiny", ["rm", "-r", "/etc/os-release"])).toMatchObject({ exitStatus: 0 });
  await rig.api.slices.destroySlice({ slice: "tiny" });
  const run = await openSsh(rig, "lab");
  const password = readFileSync(`${rig.home}/admin.token`, "utf8").trim();
  expect(await run("ssh", ["airslice-lab", "hostname"], { password })).toMatchObject({ stdout: "lab\n" });

  const used = footprint(rig.home);
  const users = used.processes.map(({ pid }) => /Uid:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  expect(new Set(users)).toEqual(new Set(["54321"]));
  await rig.json("down");
  expect(used.left()).toEqual(NOTHING_LEFT);
});
