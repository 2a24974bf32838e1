import { spawnSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { execInNode } from "#libs/client";
import { MAIN, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const NODES = "[1,1..2]";
const lines = (text: string) => text.trim().split("\n").sort();

beforeAll(() => rig.json(`node create ${NODES}`));

test.for([
  [`exec ${NODES} -- cat`, ["1,1: hi", "1,2: hi"]],
  [`run-wait ${NODES} cat --input`, ["1,1: hi", "1,2: hi"]],
  [`run-wait ${NODES} cat --input --parallel 1`, ["1,1: hi", "1,2: hi"]],
  ["run-wait 1,1 cat --input", ["hi"]],
  [`cmd-seq ${NODES} cat --input`, ["hi", "hi"]],
  [`cmd ${NODES} cat --wait --input`, ["hi", "hi"]],
] as const)("node %s gives each command the input", async ([args, expected]) => {
  const { status, stdout } = await rig.cli(`node ${args}`, { input: "hi\n" });
  expect([status, lines(stdout)]).toEqual([0, expected]);
});

test.for([`run-wait ${NODES} true`, `cmd-seq ${NODES} true`, `cmd ${NODES} true --wait`])(
  "node %s leaves the input to a shell's loop",
  (args) => {
    const script = 'seq 2 | while read -r line; do "$@" >&2 && echo "$line"; done';
    const words = ["-c", script, "sh", process.execPath, MAIN, "node", ...args.split(" ")];
    const { stdout } = spawnSync("sh", words, { env: { ...process.env, AIRSLICE_HOME: rig.home }, encoding: "utf8" });
    expect(stdout).toBe("1\n2\n");
  },
);

test("an input that outgrows memory arrives whole, also with --json", async () => {
  const input = randomBytes(10 * 2 ** 20).toString("hex");
  const stdout = `${createHash("sha256").update(input).digest("hex")}  -\n`;
  const result = await rig.cli(`--json node exec ${NODES} -- sha256sum`, { input });
  expect(JSON.parse(result.stdout)).toMatchObject([{ stdout }, { stdout }]);
});

test("a command that closes its input early runs to its end", async () => {
  const script = "head -c 1 >/dev/null; exec <&-; sleep 0.3; echo done";
  const result = await execInNode(rig.api, { x: 1, y: 1 }, ["sh", "-c", script], { stdin: [Buffer.alloc(2 ** 22)] });
  expect(result).toMatchObject({ exitStatus: 0, stdout: "done\n" });
});
