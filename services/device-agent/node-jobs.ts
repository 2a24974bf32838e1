import { rm } from "node:fs/promises";
import { join } from "node:path";
import { JOB_SCRIPT, JobBook, type JobRecord, jobEnvironment, ProcessTable } from "#libs/jobs";
import { type CommandOutput, type ContainerCommand, type Containers, outputOf } from "#libs/linux";
import { notNow } from "#libs/refusals";
import { causeOf } from "#libs/rpc";

const ERRAND_MS = 45_000;
const IN_NODE = "/tmp/airslice-jobs";

const FOREGROUND = `mkdir -p ${IN_NODE}; ${JOB_SCRIPT}`;
const BACKGROUND = `mkdir -p ${IN_NODE}; exec 3>"$3"; echo begun; exec >&3 2>&3 3>&-; ${JOB_SCRIPT}`;
/** Returns when BACKGROUND has let go of its first output, so that the job is there to be found. */
const DETACH = 'said=$(setsid "$@" </dev/null 2>&1 &); [ "$said" = begun ] || { echo "$said" >&2; exit 1; }';
const READ_FIRST_LINES = 'for file; do line=; [ -f "$file" ] && read -r line <"$file"; echo "$line"; done';

function shell(script: string, ...args: readonly string[]): string[] {
  return ["/bin/sh", "-c", script, "sh", ...args];
}

function statusFile({ id }: JobRecord): string {
  return `${IN_NODE}/${id}.status`;
}

function tagged(job: JobRecord, command: readonly string[]): string[] {
  return ["env", ...Object.entries(jobEnvironment(job)).map((entry) => entry.join("=")), ...command];
}

/**
 * The jobs in nodes' containers. Their records are outside, where no user can forge one. Signals are sent and files are
 * read from inside, so nothing that a user has made can lead to the host.
 */
export class NodeJobs {
  constructor(
    private readonly containers: Containers,
    private readonly folder: string,
  ) {}

  book(container: string): JobBook {
    return new JobBook(join(this.folder, container), {
      processes: new ProcessTable(`/proc/${this.containers.network(container)?.holder.pid}/root/proc`),
      signal: async (pids, signal) => {
        await this.errand(container, shell('kill -s "$@"; :', signal.slice("SIG".length), ...pids.map(String)));
      },
      readStatuses: async (jobs) =>
        (await this.errand(container, shell(READ_FIRST_LINES, ...jobs.map(statusFile)))).split("\n"),
    });
  }

  async start(container: string, user: string, command: string): Promise<JobRecord> {
    const job = await this.book(container).record(user, command, (id) => `${IN_NODE}/${id}.log`);
    await this.errand(container, tagged(job, shell(DETACH, ...shell(BACKGROUND, command, statusFile(job), job.log))));
    return job;
  }

  async *run(
    container: string,
    user: string,
    text: string,
    { stdin, signal }: Pick<ContainerCommand, "stdin" | "signal">,
  ): AsyncGenerator<CommandOutput> {
    const job = await this.book(container).record(user, text);
    const command = tagged(job, shell(FOREGROUND, text, statusFile(job)));
    yield* this.containers.exec(container, { command, stdin, signal });
  }

  async anyRunning(container: string): Promise<boolean> {
    const book = this.book(container);
    return (await book.running(book.all())).length > 0;
  }

  forget(container: string): Promise<void> {
    return rm(join(this.folder, container), { recursive: true, force: true });
  }

  private async errand(container: string, command: readonly string[]): Promise<string> {
    try {
      const signal = AbortSignal.timeout(ERRAND_MS);
      return await outputOf(this.containers.exec(container, { command, stdin: [], signal }));
    } catch (error) {
      throw notNow("NODE_FAULT", `the node's shell failed (${causeOf(error)}); power the node off and on, or image it`);
    }
  }
}
