import { createWriteStream, existsSync, statSync } from "node:fs";
import { appendFile, mkdtemp, rename, rm } from "node:fs/promises";
import { dirname, join, posix } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import {
  copyTo,
  type nodeApi,
  remotePath,
  requireCopyable,
  runScript,
  scriptFailure,
  type Testbed,
} from "#libs/client";
import { nodeHostname } from "#libs/home";
import { interruption } from "#libs/signals";
import { count } from "#libs/units";
import { type Result, testbedAction } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { copiedText, fetched } from "../exec/copies.js";
import { type FanOutOptions, fanOut, parallelOption } from "./fan-out.js";
import { type MergeOptions, merged } from "./merged-file.js";
import { findPositions } from "./node.js";
import { label, withPosition } from "./positions.js";

const GET = '[ -f "$1" ] || { echo "there is no such file" >&2; exit 1; }; exec cat -- "$1"';

async function put(testbed: Testbed, nodes: string, file: string, to: string, options: FanOutOptions): Promise<Result> {
  const positions = await findPositions(testbed, nodes);
  for (const position of positions) requireCopyable(withPosition(file, position));
  return fanOut(positions, options, async (position) => {
    const copied = await copyTo(testbed, position, withPosition(file, position), withPosition(to, position));
    return { fields: copied, text: copiedText(copied) };
  });
}

async function get(testbed: Testbed, nodes: string, path: string, to: string, options: FanOutOptions): Promise<Result> {
  const positions = await findPositions(testbed, nodes);
  const folderOf = (position: nodeApi.Position): string => withPosition(to, position);
  const isTheirOwn = /%[xy]/.test(to) && new Set(positions.map(folderOf)).size === positions.length;
  const signal = interruption();
  return fanOut(positions, options, async (position) => {
    const folder = join(folderOf(position), isTheirOwn ? "" : nodeHostname(label(position)));
    const copied = await fetched(testbed, position, withPosition(path, position), folder, AbortSignal.any([signal]));
    return { fields: copied, text: copiedText(copied) };
  });
}

async function getMerged(
  testbed: Testbed,
  nodes: string,
  file: string,
  given: string | undefined,
  options: FanOutOptions & MergeOptions,
): Promise<Result> {
  const target = given ?? posix.basename(file);
  if (!existsSync(dirname(target))) throw new Error(`there is no folder ${dirname(target)}; check the path`);
  if (existsSync(target) && !statSync(target).isFile())
    throw new Error(`${target} is not a plain file; name the file to write`);
  const positions = await findPositions(testbed, nodes);
  const interrupted = interruption();
  const scratch = await mkdtemp(join(dirname(target), ".airslice-"));
  const partOf = (position: nodeApi.Position): string => join(scratch, label(position));
  const arrived = new Set<nodeApi.Position>();
  try {
    const result = await fanOut(positions, options, async (position) => {
      const path = remotePath(withPosition(file, position));
      await appendFile(partOf(position), "");
      const read = await runScript(testbed, position, [GET, path], {
        onStdout: (chunk) => appendFile(partOf(position), chunk),
        signal: AbortSignal.any([interrupted]),
      });
      if (read.exitStatus !== 0) throw scriptFailure(`read ${path}`, read);
      arrived.add(position);
      const { size } = statSync(partOf(position));
      return { fields: { path, bytes: size, mergedInto: target }, text: `${count(size, "byte")} into ${target}` };
    });
    interrupted.throwIfAborted();
    if (arrived.size === 0) return result;
    const parts = positions
      .filter((position) => arrived.has(position))
      .map((position) => ({ position, path: partOf(position) }));
    await pipeline(merged(parts, options), createWriteStream(join(scratch, "merged")), { signal: interrupted });
    await rename(join(scratch, "merged"), target);
    return result;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

export function addNodeFileCommands(node: Command): void {
  node
    .command("put-file <nodes>")
    .alias("put")
    .description("copy a file or folder from this machine into each node; %x and %y in a path are the node's position")
    .argument("<file>", "", notEmpty)
    .argument("[folder]", "made if it is missing", notEmpty, "/root")
    .addOption(parallelOption())
    .action(testbedAction(put));

  node
    .command("get <nodes>")
    .description("copy a file or folder of each node to this machine")
    .argument("<path>", "from /root; %x and %y are the node's position", notEmpty)
    .argument("[folder]", "each node's copy goes into nodeX-Y there, unless %x and %y tell them apart", notEmpty, ".")
    .addOption(parallelOption())
    .action(testbedAction(get));

  node
    .command("get-file-merged <nodes>")
    .description("join a file of each node into one on this machine, in the nodes' order")
    .argument("<file>", "from /root; %x and %y are the node's position", notEmpty)
    .argument("[merged]", "the file to write (default: the same name, in this folder)", notEmpty)
    .option("--header", "each file's first line is a header; keep only the first")
    .option("--label", "start each line with the node's X and Y, as two CSV columns")
    .addOption(parallelOption())
    .action(testbedAction(getMerged));
}
