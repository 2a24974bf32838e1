import { jobApi } from "#libs/contracts";
import type { CommandOutput, ContainerCommand } from "#libs/linux";
import { invalid, notNow } from "#libs/refusals";
import { type Api, api, serveExec } from "#libs/service-kit";
import type { NodeAccess } from "./node-access.js";
import type { NodeJobs } from "./node-jobs.js";

/** A list of a hundred such jobs still fits in one message. */
const MAX_COMMAND_BYTES = 16 * 1024;

type JobWithInput = jobApi.RunJobRequest & Pick<ContainerCommand, "stdin">;

function parseCommand(command: string): string {
  if (!command.trim()) throw invalid("BAD_COMMAND", "there is no command to run; give one");
  if (command.includes("\0")) throw invalid("BAD_COMMAND", "a command cannot hold a NUL character");
  if (Buffer.byteLength(command) > MAX_COMMAND_BYTES) {
    throw invalid("BAD_COMMAND", `a command has at most ${MAX_COMMAND_BYTES} bytes; put a script in the node instead`);
  }
  return command;
}

function parsePattern(pattern: string): string {
  if (pattern.trim()) return pattern;
  throw invalid("BAD_PATTERN", "the pattern is empty; give a part of the job's command");
}

function cutOff(): Error {
  return notNow("NOT_RUNNING", 'the node stopped or left its slice; see "airslice node list"');
}

export function jobService(access: NodeAccess, jobs: NodeJobs): Api {
  const run = access.stream(async function* ({ container }, signal, { command, stdin }: JobWithInput, caller) {
    for await (const output of jobs.run(container, caller.id, parseCommand(command), { stdin, signal })) {
      if (signal.aborted) throw cutOff();
      yield output;
    }
  });

  return api(jobApi.JobServiceDefinition, "user", {
    startJob: access.unary(async ({ container }, { command }: jobApi.StartJobRequest, caller) => {
      const { id, log } = await jobs.start(container, caller.id, parseCommand(command));
      return { job: { id, command, running: true, log } };
    }),
    async *runJob(request, context) {
      for await (const output of run({ ...request, stdin: [] }, context)) yield { exec: { output } };
    },
    execJob(requests, context) {
      function exec(
        node: string,
        { command: [command = "", ...more], stdin, terminal }: ContainerCommand,
      ): AsyncIterable<CommandOutput> {
        if (more.length > 0 || terminal)
          throw invalid("BAD_COMMAND", "a job is one word for /bin/sh, and has no terminal");
        return run({ node, command, stdin }, context);
      }
      return serveExec(requests, context.signal, { exec }, (node) => node);
    },
    listJobs: access.unary(async ({ container }, _: jobApi.ListJobsRequest, caller) => {
      const book = jobs.book(container);
      return { jobs: await book.describe(book.matching(caller.id, "")) };
    }),
    waitJobs: access.stream(async function* ({ container }, signal, { pattern }: jobApi.WaitJobsRequest, caller) {
      const book = jobs.book(container);
      const matching = book.matching(caller.id, parsePattern(pattern));
      if (!(await book.wait(matching, signal)) || signal.aborted) throw cutOff();
      yield { jobs: await book.describe(matching) };
    }),
    killJobs: access.unary(async ({ container }, { pattern, onlyFirst }: jobApi.KillJobsRequest, caller) => {
      const book = jobs.book(container);
      return { jobs: await book.kill(book.matching(caller.id, parsePattern(pattern)), onlyFirst) };
    }),
  });
}
