import { type Command, Option } from "commander";
import { type ExecResult, execJob, type jobApi, type nodeApi, type Testbed } from "#libs/client";
import { requireNodes } from "#libs/traces";
import { action, progress, type Result, testbedAction, wantsJson } from "../../action.js";
import { decimal, notEmpty } from "../../arguments.js";
import { jobLines, stillRunning, waitDeadline } from "../exec/job-lines.js";
import { runInNode } from "../exec/remote-command.js";
import type { SharedInput } from "../exec/shared-input.js";
import { withSharedInput } from "../exec/standard-input.js";
import { type FanOutOptions, fanOut, type Outcome, parallelOption } from "./fan-out.js";
import { LocalJobs } from "./local-jobs.js";
import { findPositions } from "./node.js";
import { label, withPosition } from "./positions.js";

/** As many as a testbed has nodes. */
const MAX_IN_BACKGROUND = 1024;
const OWN_MACHINE = "with '' for <nodes>, once";

type Target = nodeApi.Position | undefined;

interface JobOptions extends FanOutOptions {
  local?: boolean;
  wait?: boolean;
  input?: boolean;
  timeout?: number;
}

/** Calls `inNodes`, or `here` for an empty argument and for --local, which need no testbed. */
function eitherPlace<Args extends unknown[]>(
  here: (targets: readonly Target[], ...args: Args) => Promise<Result>,
  inNodes: (testbed: Testbed, positions: readonly nodeApi.Position[], ...args: Args) => Promise<Result>,
): (this: Command, nodes: string, ...args: Args) => Promise<void> {
  return function (nodes, ...args) {
    if (nodes === "" || this.opts().local) return action(() => here(targetsOf(nodes), ...args)).call(this);
    return testbedAction(async (testbed) => inNodes(testbed, await findPositions(testbed, nodes), ...args)).call(this);
  };
}

function targetsOf(nodes: string): Target[] {
  return nodes === "" ? [undefined] : requireNodes(nodes);
}

function listed(jobs: readonly jobApi.Job[], none: string): Outcome {
  return { fields: { jobs }, text: jobLines(jobs) || none };
}

/** Standard output is the commands' own, so the results go to standard error. */
function besideOutput(result: Result, json: boolean): Result {
  if (result.text && !json) progress(result.text);
  return { ...result, text: "" };
}

/** The exit status is the highest of all. The input is read only if asked for: it may be that of a shell's loop. */
function runToEnd<Place extends Target>(
  targets: readonly Place[],
  options: JobOptions,
  json: boolean,
  run: (target: Place, input: SharedInput<Place> | undefined) => Promise<ExecResult>,
): Promise<Result> {
  async function runAll(input?: SharedInput<Place>): Promise<Result> {
    async function work(target: Place): Promise<Outcome> {
      input?.failed.throwIfAborted();
      const fields = await run(target, input).finally(() => input?.failed.throwIfAborted());
      process.exitCode = Math.max(Number(process.exitCode ?? 0), fields.exitStatus);
      if (fields.exitStatus !== 0) return { fields, text: "", failure: `exit status ${fields.exitStatus}` };
      return { fields, text: targets.length > 1 ? "ok" : "" };
    }
    return besideOutput(await fanOut(targets, options, work, (target) => input?.release(target)), json);
  }
  return options.input ? withSharedInput(targets, runAll) : runAll();
}

async function cmd(nodes: string, command: string, options: JobOptions, json: boolean): Promise<Result> {
  const targets = targetsOf(nodes);
  if (options.wait) {
    return runToEnd(targets, options, json, (target, input) =>
      new LocalJobs(target).run(withPosition(command, target), json, input?.open(target)),
    );
  }
  if (options.input) throw new Error("a command in the background has no input; add --wait, or leave out --input");
  if (targets.length > MAX_IN_BACKGROUND) {
    throw new Error(
      `${targets.length} commands are too many to run at once; add --wait, or narrow the set to ${MAX_IN_BACKGROUND}`,
    );
  }
  const started = await fanOut(targets, options, async (target) =>
    listed([await new LocalJobs(target).start(withPosition(command, target), json)], ""),
  );
  return besideOutput(started, json);
}

async function runWait(
  testbed: Testbed,
  nodes: string,
  command: string,
  options: JobOptions,
  json: boolean,
): Promise<Result> {
  const positions = await findPositions(testbed, nodes);
  return runToEnd(positions, options, json, (position, input) =>
    runInNode((streams) => execJob(testbed, position, withPosition(command, position), streams), position, {
      input,
      capture: json,
      labelled: positions.length > 1,
    }),
  );
}

/** Waits for the jobs on this machine and, given a testbed, for those in the nodes. */
function wait(targets: readonly Target[], text: string, options: JobOptions, testbed?: Testbed): Promise<Result> {
  const { timeout } = options;
  const deadline = waitDeadline(timeout);
  return fanOut(targets, options, async (target) => {
    const [pattern, signal] = [withPosition(text, target), AbortSignal.any(deadline)];
    const jobs = await new LocalJobs(target).wait(pattern, signal);
    if (!jobs) throw stillRunning(pattern, timeout);
    try {
      for await (const ended of testbed?.jobs.waitJobs({ node: label(target), pattern }, { signal }) ?? [])
        jobs.push(...ended.jobs);
    } catch (error) {
      throw deadline.some(({ aborted }) => aborted) ? stillRunning(pattern, timeout) : error;
    }
    if (jobs.length > 0) return listed(jobs, "");
    throw new Error(
      `no job of yours matches ${JSON.stringify(pattern)}; only what "node run" or "node cmd" started can be waited for`,
    );
  });
}

export function addNodeJobCommands(node: Command): void {
  const add = (name: string, description: string, text?: string): Command => {
    const command = node.command(name).description(description).argument("<nodes>");
    if (text) command.argument(`<${text}>`, "one argument, in which %x and %y are the node's position", notEmpty);
    return name === "cmd-seq" ? command : command.addOption(parallelOption());
  };
  const local = (what: string): Option =>
    new Option("--local", `${what} the jobs of "node cmd" instead, as '' for <nodes> does`);
  const input = (): Option => new Option("--input", "give each command the whole of standard input");

  add("run", "start a shell command in each node, and leave it running", "command").action(
    testbedAction(async (testbed, nodes: string, command: string, options: JobOptions) =>
      fanOut(await findPositions(testbed, nodes), options, async (position) => {
        const { job } = await testbed.jobs.startJob({
          node: label(position),
          command: withPosition(command, position),
        });
        return listed(job ? [job] : [], "");
      }),
    ),
  );

  add("run-wait", "run a shell command in each node, and pass on its output and the highest exit status", "command")
    .addOption(input())
    .action(
      testbedAction((testbed, nodes: string, command: string, options: JobOptions) =>
        runWait(testbed, nodes, command, options, wantsJson(node)),
      ),
    );

  add("cmd", `start a shell command on this machine for each node; ${OWN_MACHINE}`, "command")
    .option("--wait", "wait for the commands, and pass on the highest exit status")
    .addOption(input())
    .action(
      action((nodes: string, command: string, options: JobOptions) => cmd(nodes, command, options, wantsJson(node))),
    );

  add("cmd-seq", `run a shell command on this machine for one node after another; ${OWN_MACHINE}`, "command")
    .addOption(input())
    .action(
      action((nodes: string, command: string, options: JobOptions) =>
        cmd(nodes, command, { ...options, wait: true, parallel: 1 }, wantsJson(node)),
      ),
    );

  add("wait", 'wait for your jobs, of "node run" or "node cmd", whose command holds the pattern', "pattern")
    .addOption(local("wait only for"))
    .option("--timeout <seconds>", "fail after this time", decimal("s", "60"))
    .action(
      eitherPlace(
        (targets, pattern: string, options: JobOptions) => wait(targets, pattern, options),
        (testbed, positions, pattern, options) => wait(positions, pattern, options, testbed),
      ),
    );

  for (const [name, which] of [
    ["kill-all", "all your jobs"],
    ["kill-one", "your oldest job"],
  ] as const) {
    const onlyFirst = name === "kill-one";
    const none = "no running job of yours matches";
    add(name, `in each node, end ${which} whose command holds the pattern`, "pattern")
      .addOption(local("end"))
      .action(
        eitherPlace(
          (targets, pattern: string, options: JobOptions) =>
            fanOut(targets, options, async (target) =>
              listed(await new LocalJobs(target).kill(withPosition(pattern, target), onlyFirst), none),
            ),
          (testbed, positions, text, options) =>
            fanOut(positions, options, async (position) => {
              const request = { node: label(position), pattern: withPosition(text, position), onlyFirst };
              return listed((await testbed.jobs.killJobs(request)).jobs, none);
            }),
        ),
      );
  }

  add("jobs", "list your jobs in each node")
    .addOption(local("list"))
    .action(
      eitherPlace(
        (targets, options: JobOptions) =>
          fanOut(targets, options, async (target) => listed(await new LocalJobs(target).list(), "no jobs")),
        (testbed, positions, options) =>
          fanOut(positions, options, async (position) =>
            listed((await testbed.jobs.listJobs({ node: label(position) })).jobs, "no jobs"),
          ),
      ),
    );
}
