import { jobApi } from "#libs/contracts";
import { type ContainerJobs, jobCommandOf } from "#libs/jobs";
import type { CommandOutput, ContainerCommand } from "#libs/linux";
import { notNow } from "#libs/refusals";
import { type Api, api, serveExec } from "#libs/service-kit";
import type { NodeAccess } from "./node-access.js";

type JobWithInput = jobApi.RunJobRequest & Pick<ContainerCommand, "stdin">;

function cutOff(): Error {
  return notNow("NOT_RUNNING", 'the node stopped or left its slice; see "airslice node list"');
}

export function jobService(access: NodeAccess, jobs: ContainerJobs): Api {
  const run = access.stream(async function* (node, signal, { command, stdin }: JobWithInput, caller) {
    await access.forCommands(node);
    if (signal.aborted) throw cutOff();
    for await (const output of jobs.run(node.container, caller.id, command, { stdin, signal })) {
      if (signal.aborted) throw cutOff();
      yield output;
    }
  });

  return api(jobApi.JobServiceDefinition, "user", {
    startJob: access.unary(async (node, { command }: jobApi.StartJobRequest, caller) => {
      const { tenancy } = node;
      await access.forCommands(node);
      if (tenancy.signal.aborted) throw cutOff();
      return { job: await jobs.start(node.container, caller.id, command) };
    }),
    async *runJob(request, context) {
      for await (const output of run({ ...request, stdin: [] }, context)) yield { exec: { output } };
    },
    execJob(requests, context) {
      const exec = (node: string, command: ContainerCommand): AsyncIterable<CommandOutput> =>
        run({ node, command: jobCommandOf(command), stdin: command.stdin }, context);
      return serveExec(requests, context.signal, { exec }, (node) => node);
    },
    listJobs: access.unary(async ({ container }, _: jobApi.ListJobsRequest, caller) => ({
      jobs: await jobs.list(container, caller.id),
    })),
    waitJobs: access.stream(async function* ({ container }, signal, { pattern }: jobApi.WaitJobsRequest, caller) {
      const ended = await jobs.wait(container, caller.id, pattern, signal);
      if (!ended) throw cutOff();
      yield { jobs: ended };
    }),
    killJobs: access.unary(async ({ container }, { pattern, onlyFirst }: jobApi.KillJobsRequest, caller) => ({
      jobs: await jobs.kill(container, caller.id, pattern, onlyFirst),
    })),
  });
}
