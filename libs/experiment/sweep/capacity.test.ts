import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../../../test/support/experiments.js";
import { quotaCores } from "./capacity.js";

const V1 = (folder: string, quota: number) => ({
  [`cpu/${folder}/cpu.cfs_quota_us`]: `${quota}\n`,
  [`cpu/${folder}/cpu.cfs_period_us`]: "100000\n",
});

test.each([
  ["no cgroups", "", {}, Infinity],
  ["no quota", "0::/a\n", { "a/cpu.max": "max 100000\n" }, Infinity],
  ["a parent's tighter quota", "0::/a/b\n", { "a/cpu.max": "150000 100000\n", "a/b/cpu.max": "400000 100000\n" }, 1.5],
  ["cgroup v1", "3:cpuset:/x\n2:cpu,cpuacct:/a\n0::/\n", { ...V1(".", -1), ...V1("a", 200_000), ...V1("x", 1000) }, 2],
  ["a container that is told its path on the host", "2:cpu:/docker/c\n", V1(".", 300_000), 3],
])("the quota with %s", (_, membership, cgroups, cores) => {
  const path = scratch();
  const files = Object.entries(cgroups).map(([name, text]) => [path("sys/fs/cgroup", name), text]);
  for (const [file, text] of [...files, [path("proc/self/cgroup"), membership]]) {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
  }
  expect(quotaCores(path())).toBe(cores);
});
