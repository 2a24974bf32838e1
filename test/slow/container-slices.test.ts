import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { execInNode, execInSlice, sliceApi } from "#libs/client";
import { CONTAINER_IDS } from "#libs/linux";
import { backendContract } from "../support/backend-contract.js";
import { processesOf } from "../support/host.js";
import { sharedRig } from "../support/rig.js";

const rig = sharedRig();

describe("a container slice", () => backendContract(rig, sliceApi.Backend.CONTAINER));

test("root in a slice or node is nobody on the host, has few capabilities, and is under seccomp", async () => {
  const script = `cat /proc/self/uid_map; grep -E 'CapBnd|NoNewPrivs|Seccomp:' /proc/self/status
    unshare --user true || echo no-namespace; mount -t tmpfs none /tmp || echo no-mount; mknod node b 7 0 || echo no-device`;
  const command = ["sh", "-c", script];
  for (const { stdout } of [
    await execInSlice(rig.api, "lab", command),
    await execInNode(rig.api, { x: 100, y: 1 }, command),
  ]) {
    expect(stdout.trim().split(/\s+/).join(" ")).toBe(
      `0 ${CONTAINER_IDS.first} 65536 CapBnd: 00000000000034fb NoNewPrivs: 1 Seccomp: 2 no-namespace no-mount no-device`,
    );
  }
  const inContainers = processesOf(rig.home).filter(({ pid }) =>
    readFileSync(`/proc/${pid}/cgroup`, "utf8").includes("airslice-"),
  );
  const users = inContainers.map(({ pid }) => /Uid:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);
  expect(new Set(users)).toEqual(new Set([`${CONTAINER_IDS.first}`]));
});
