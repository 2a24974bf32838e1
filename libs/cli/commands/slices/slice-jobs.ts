import type { Command } from "commander";
import { execSliceJob, type jobApi, type Testbed } from "#libs/client";
import { type Result, testbedAction, wantsJson } from "../../action.js";
import { decimal, notEmpty } from "../../arguments.js";
import { jobLines, stillRunning, waitDeadline } from "../exec/job-lines.js";
import { attached } from "../exec/remote-command.js";

export function addSliceJobCommands(slice: Command): void {
  const add = (name: string, description: string, text: string): Command =>
    slice.command(`${name} <name>`).description(description).argument(`<${text}>`, "one argument", notEmpty);

  add("run", "start a shell command in a slice, and leave it running", "command").action(
    testbedAction(async ({ sliceJobs }, name: string, command: string) => {
      const { job } = await sliceJobs.startSliceJob({ slice: name, command });
      return listed(job ? [job] : [], "");
    }),
  );

  add("run-wait", "run a shell command in a slice as a job, and pass on its output and exit status", "command")
    .option("--input", "give it standard input")
    .action(
      testbedAction(async (testbed, name: string, command: string, { input }: { input?: boolean }) => ({
        value: await attached((options) => execSliceJob(testbed, name, command, options), wantsJson(slice), {
          terminal: false,
          input: input === true,
        }),
        text: "",
      })),
    );

  add("wait", "wait for your jobs in a slice whose command holds the pattern", "pattern")
    .option("--timeout <seconds>", "fail after this time", decimal("s", "60"))
    .action(testbedAction(wait));

  for (const [command, which] of [
    ["kill-all", "all your jobs"],
    ["kill-one", "your oldest job"],
  ] as const) {
    add(command, `in a slice, end ${which} whose command holds the pattern`, "pattern").action(
      testbedAction(async ({ sliceJobs }, name: string, pattern: string) => {
        const { jobs } = await sliceJobs.killSliceJobs({ slice: name, pattern, onlyFirst: command === "kill-one" });
        return listed(jobs, "no running job of yours matches");
      }),
    );
  }

  slice
    .command("jobs <name>")
    .description("list your jobs in a slice")
    .action(
      testbedAction(async ({ sliceJobs }, name: string) =>
        listed((await sliceJobs.listSliceJobs({ slice: name })).jobs, "no jobs"),
      ),
    );
}

function listed(jobs: readonly jobApi.Job[], none: string): Result {
  return { value: { jobs }, text: jobLines(jobs) || none };
}

async function wait(
  { sliceJobs }: Testbed,
  slice: string,
  pattern: string,
  { timeout }: { timeout?: number },
): Promise<Result> {
  const [signal] = waitDeadline(timeout);
  const jobs: jobApi.Job[] = [];
  try {
    for await (const ended of sliceJobs.waitSliceJobs({ slice, pattern }, { signal })) jobs.push(...ended.jobs);
  } catch (error) {
    throw signal?.aborted ? stillRunning(pattern, timeout) : error;
  }
  if (jobs.length > 0) return listed(jobs, "");
  throw new Error(
    `no job of yours matches ${JSON.stringify(pattern)}; only what "slice run" started can be waited for`,
  );
}
