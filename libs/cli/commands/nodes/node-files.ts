import { createReadStream, createWriteStream, existsSync, type Stats, statSync } from "node:fs";
import { appendFile, mkdtemp, rename, rm } from "node:fs/promises";
import { basename, dirname, join, posix } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import { type ExecOptions, execInNode, type nodeApi, type Testbed } from "#libs/client";
import { interruption } from "#libs/signals";
import { count } from "#libs/units";
import { type Result, testbedAction } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { type FanOutOptions, fanOut, parallelOption } from "./fan-out.js";
import { type MergeOptions, merged } from "./merged-file.js";
import { findPositions } from "./node.js";
import { label, withPosition } from "./positions.js";

/** Takes a folder, a name, a mode and a size. The file appears only if it came whole, and may replace a running one. */
const PUT = `mkdir -p -- "$1" || exit; file="$1/$2"; draft="$1/.airslice-$$"
[ -d "$file" ] && { echo "$file is a folder" >&2; exit 1; }
cat >"$draft" && [ $(wc -c <"$draft") -eq "$4" ] && chmod -- "$3" "$draft" && mv -f -- "$draft" "$file" && exit
rm -f -- "$draft" 2>/dev/null; exit 1`;
const GET = '[ -f "$1" ] || { echo "there is no such file" >&2; exit 1; }; exec cat -- "$1"';

/** Commands in a node start in its home. */
function inNode(path: string, position: nodeApi.Position): string {
  return posix.resolve("/root", withPosition(path, position).replace(/^~(?=\/|$)/, "/root"));
}

async function shell(
  testbed: Testbed,
  position: nodeApi.Position,
  what: string,
  [script = "", ...args]: readonly string[],
  options: ExecOptions,
): Promise<void> {
  const { exitStatus, stderr } = await execInNode(testbed, position, ["/bin/sh", "-c", script, "sh", ...args], options);
  if (exitStatus === 0) return;
  const cause = stderr.trim().split("\n")[0]?.split(": ").at(-1) || "the copy was cut off";
  const mend = /read-only/i.test(cause) ? "; on the image host, use /root or /tmp" : "";
  throw new Error(`cannot ${what}: ${JSON.stringify(cause).slice(1, -1)}${mend}`);
}

function requireFile(path: string): Stats {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) throw new Error(`there is no file ${path}; check the path`);
  if (!found.isFile()) throw new Error(`${path} is not a plain file; pack a folder with tar first`);
  return found;
}

async function put(testbed: Testbed, nodes: string, file: string, to: string, options: FanOutOptions): Promise<Result> {
  const positions = await findPositions(testbed, nodes);
  for (const position of positions) requireFile(withPosition(file, position));
  return fanOut(positions, options, async (position) => {
    const [source, folder] = [withPosition(file, position), inNode(to, position)];
    const { mode, size } = requireFile(source);
    const path = posix.join(folder, basename(source));
    const stdin = createReadStream(source);
    const script = [PUT, folder, basename(source), (mode & 0o777).toString(8), `${size}`];
    await shell(testbed, position, `write ${path}`, script, { stdin }).finally(() => stdin.destroy());
    return { fields: { path, bytes: size }, text: `${count(size, "byte")} to ${path}` };
  });
}

async function get(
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
  const fetched = new Set<nodeApi.Position>();
  try {
    const result = await fanOut(positions, options, async (position) => {
      const path = inNode(file, position);
      await appendFile(partOf(position), "");
      await shell(testbed, position, `read ${path}`, [GET, path], {
        onStdout: (chunk) => appendFile(partOf(position), chunk),
        signal: AbortSignal.any([interrupted]),
      });
      fetched.add(position);
      const { size } = statSync(partOf(position));
      return { fields: { path, bytes: size, mergedInto: target }, text: `${count(size, "byte")} into ${target}` };
    });
    interrupted.throwIfAborted();
    if (fetched.size === 0) return result;
    const parts = positions
      .filter((position) => fetched.has(position))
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
    .description("copy a file from this machine into each node; %x and %y in a path are the node's position")
    .argument("<file>", "", notEmpty)
    .argument("[folder]", "made if it is missing", notEmpty, "/root")
    .addOption(parallelOption())
    .action(testbedAction(put));

  node
    .command("get-file-merged <nodes>")
    .description("join a file of each node into one on this machine, in the nodes' order")
    .argument("<file>", "from /root; %x and %y are the node's position", notEmpty)
    .argument("[merged]", "the file to write (default: the same name, in this folder)", notEmpty)
    .option("--header", "each file's first line is a header; keep only the first")
    .option("--label", "start each line with the node's X and Y, as two CSV columns")
    .addOption(parallelOption())
    .action(testbedAction(get));
}
