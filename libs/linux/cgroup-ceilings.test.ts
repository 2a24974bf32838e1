import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { type Ceilings, cgroupCeilings, cgroupOf } from "./cgroup-ceilings.js";

function ceilings(membership: string, files: Record<string, string | number>): Ceilings {
  const root = mkdtempSync(join(tmpdir(), "airslice-cgroups-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), `${content}\n`);
  }
  return cgroupCeilings((controller) => cgroupOf(controller, membership), root);
}

const V1_MEMBER = "5:pids:/docker/1\n4:memory:/docker/1\n3:cpuset:/\n2:cpu,cpuacct:/docker/1\n0::/\n";
const NONE: Ceilings = { cpuPercent: Infinity, memoryBytes: Infinity, processes: Infinity };

test("in cgroup v2, the tightest limit on the way to the root counts", () => {
  const files = {
    "cgroup.controllers": "cpu memory pids",
    "pod/cpu.max": "75000 50000",
    "pod/memory.max": 4096,
    "pod/pids.max": "max",
    "pod/a:b/cpu.max": "max 100000",
    "pod/a:b/memory.max": 8192,
    "pod/a:b/pids.max": 300,
  };
  expect(ceilings("0::/pod/a:b\n", files)).toEqual({ cpuPercent: 150, memoryBytes: 4096, processes: 300 });
  expect(ceilings("0::/elsewhere\n", files)).toEqual(NONE);
});

test("in cgroup v1, a container that is told its path on the host finds its limits at the root", () => {
  const files = {
    "cpu/cpu.cfs_quota_us": 50_000,
    "cpu/cpu.cfs_period_us": 100_000,
    "memory/memory.stat": "cache 0\nhierarchical_memory_limit 4096\nhierarchical_memsw_limit 8192",
    "pids/pids.max": 300,
  };
  expect(ceilings(V1_MEMBER, files)).toEqual({ cpuPercent: 50, memoryBytes: 4096, processes: 300 });
});

test("cgroup v1's ways of saying that there is no limit are understood", () => {
  const files = {
    "cpu/docker/1/cpu.cfs_quota_us": -1,
    "cpu/docker/1/cpu.cfs_period_us": 100_000,
    "memory/docker/1/memory.stat": "hierarchical_memory_limit 9223372036854771712",
    "pids/docker/1/pids.max": "max",
  };
  expect(ceilings(V1_MEMBER, files)).toEqual(NONE);
});
