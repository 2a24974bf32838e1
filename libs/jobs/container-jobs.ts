import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { jobApi } from "#libs/contracts";
import { type CommandOutput, type ContainerCommand, type Exec, outputOf } from "#libs/linux";
import { invalid } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { JOB_SCRIPT, JobBook, type JobRecord, jobEnvironment } from "./job-book.js";
import { LIST_PROCESSES, type Process, ProcessTable, parseProcesses, processesIn } from "./process-table.js";

/** A list of a hundred such jobs still fits in one message. */
const MAX_COMMAND_BYTES = 16 * 1024;
const ERRAND_MS = 45_000;
const INSIDE = "/tmp/airslice-jobs";

const FOREGROUND = `mkdir -p ${INSIDE}; ${JOB_SCRIPT}`;
const BACKGROUND = `mkdir -p ${INSIDE}; exec 3>"$3"; echo begun; exec >&3 2>&3 3>&-; ${JOB_SCRIPT}`;
/** Returns when BACKGROUND has let go of its first output, so that the job is there to be found. */
const DETACH = 'said=$(setsid "$@" </dev/null 2>&1 &); [ "$said" = begun ] || { echo "$said" >&2; exit 1; }';
const READ_FIRST_LINES = 'for file; do line=; [ -f "$file" ] && read -r line <"$file"; echo "$line"; done';

function shell(script: string, ...args: readonly string[]): string[] {
  return ["/bin/sh", "-c", script, "sh", ...args];
}

function statusFile({ id }: JobRecord): string {
  return `${INSIDE}/${id}.status`;
}

function tagged(job: JobRecord, command: readonly string[]): string[] {
  return ["env", ...Object.entries(jobEnvironment(job)).map((entry) => entry.join("=")), ...command];
}

function parsePattern(pattern: string): string {
  if (pattern.trim()) return pattern;
  throw invalid("BAD_PATTERN", "the pattern is empty; give a part of the job's command");
}

function parseCommand(command: string): string {
  if (!command.trim()) throw invalid("BAD_COMMAND", "there is no command to run; give one");
  if (command.includes("\0")) throw invalid("BAD_COMMAND", "a command cannot hold a NUL character");
  if (Buffer.byteLength(command) > MAX_COMMAND_BYTES) {
    throw invalid("BAD_COMMAND", `a command has at most ${MAX_COMMAND_BYTES} bytes; put a script there instead`);
  }
  return command;
}

/** The shell command in an exec call's start. */
export function jobCommandOf({ command: [command = "", ...more], terminal }: ContainerCommand): string {
  if (more.length > 0 || terminal) throw invalid("BAD_COMMAND", "a job is one word for /bin/sh, and has no terminal");
  return command;
}

/** A slice or node, as its jobs need it. */
export interface JobContainer {
  readonly exec: Exec;
  /** Where this process sees its /proc. Without that, its own shell lists its processes. */
  readonly procFolder?: string;
  /** The refusal for a shell that has failed. */
  fault(cause: string): Error;
}

/**
 * The jobs in containers. Their records are outside, where no user can forge one. Signals are sent and files are read
 * from inside, so nothing that a user has made can lead to the host.
 */
export class ContainerJobs {
  constructor(
    private readonly folder: string,
    private readonly containerOf: (name: string) => JobContainer,
  ) {}

  book(container: string): JobBook {
    const { procFolder } = this.containerOf(container);
    const list = async (): Promise<Process[]> => parseProcesses(await this.errand(container, shell(LIST_PROCESSES)));
    return new JobBook(join(this.folder, container), {
      processes: new ProcessTable(procFolder ? () => processesIn(procFolder) : list),
      signal: async (pids, signal) => {
        await this.errand(container, shell('kill -s "$@"; :', signal.slice("SIG".length), ...pids.map(String)));
      },
      readStatuses: async (jobs) =>
        (await this.errand(container, shell(READ_FIRST_LINES, ...jobs.map(statusFile)))).split("\n"),
    });
  }

  async start(container: string, user: string, command: string): Promise<jobApi.Job> {
    const job = await this.book(container).record(user, parseCommand(command), (id) => `${INSIDE}/${id}.log`);
    await this.errand(container, tagged(job, shell(DETACH, ...shell(BACKGROUND, command, statusFile(job), job.log))));
    return { id: job.id, command, running: true, log: job.log };
  }

  async *run(
    container: string,
    user: string,
    text: string,
    { stdin, signal }: Pick<ContainerCommand, "stdin" | "signal">,
  ): AsyncGenerator<CommandOutput> {
    const job = await this.book(container).record(user, parseCommand(text));
    const command = tagged(job, shell(FOREGROUND, text, statusFile(job)));
    yield* this.containerOf(container).exec({ command, stdin, signal });
  }

  list(container: string, user: string): Promise<jobApi.Job[]> {
    const book = this.book(container);
    return book.describe(book.matching(user, ""));
  }

  /** Undefined if the signal aborted first. */
  async wait(container: string, user: string, pattern: string, signal: AbortSignal): Promise<jobApi.Job[] | undefined> {
    const book = this.book(container);
    const matching = book.matching(user, parsePattern(pattern));
    return (await book.wait(matching, signal)) && !signal.aborted ? book.describe(matching) : undefined;
  }

  kill(container: string, user: string, pattern: string, onlyFirst: boolean): Promise<jobApi.Job[]> {
    const book = this.book(container);
    return book.kill(book.matching(user, parsePattern(pattern)), onlyFirst);
  }

  async anyRunning(container: string): Promise<boolean> {
    const book = this.book(container);
    return (await book.running(book.all())).length > 0;
  }

  forget(container: string): Promise<void> {
    return rm(join(this.folder, container), { recursive: true, force: true });
  }

  private async errand(container: string, command: readonly string[]): Promise<string> {
    const { exec, fault } = this.containerOf(container);
    try {
      return await outputOf(exec({ command, stdin: [], signal: AbortSignal.timeout(ERRAND_MS) }));
    } catch (error) {
      throw fault(causeOf(error));
    }
  }
}
