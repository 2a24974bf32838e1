import { chmodSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import type { Socket } from "node:net";
import { join } from "node:path";
import type { Logger } from "pino";
import { readNewPipe } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { WIMAXCU_SCRIPT } from "./script.js";

const REQUEST = /^([\da-f-]{36}) (.{0,200})$/;
const MAX_RUNNING = 8;
/** A caller looks for its reply twenty times a second, so it has long had one that so many others have followed. */
export const MAX_REPLIES = 128;
/** However fast a node writes, so many lines are read in each rest, and the others are dropped. */
const [MAX_LINES, REST_MS] = [16, 50];

export interface Outcome {
  readonly lines: readonly string[];
  readonly exitStatus: number;
  /** What the real program would not say. It goes to standard error, where no script parses it. */
  readonly cause?: string;
}

/**
 * Puts wimaxcu into one node, and answers it. The node sees the folder read-only, and can only write to the pipe in it,
 * so no path here is the node's to change. A reply is an empty file while its command runs.
 */
export class WimaxcuMailbox {
  private pipe: Socket | undefined;
  private readonly replies = new Set<string>();
  private running = 0;

  constructor(
    private readonly folder: string,
    private readonly run: (words: string[]) => Promise<Outcome>,
    private readonly log: Pick<Logger, "warn">,
  ) {}

  install(): void {
    if (!existsSync(this.folder))
      throw new Error("an earlier release started it, with no place for wimaxcu; power it off and on");
    this.remove();
    for (const name of ["bin", "replies"]) {
      mkdirSync(join(this.folder, name));
      chmodSync(join(this.folder, name), 0o755);
    }
    const pipe = readNewPipe(join(this.folder, "requests"));
    this.pipe = pipe;
    pipe.on("error", (error) => this.warn(error));
    // Each request is one write, which a pipe keeps whole.
    pipe.on("data", (chunk: Buffer) => {
      pipe.pause();
      setTimeout(() => pipe.resume(), REST_MS);
      for (const line of chunk.toString().split("\n", MAX_LINES))
        this.answer(line, pipe).catch((error) => this.warn(error));
    });
    this.publish("bin/wimaxcu", WIMAXCU_SCRIPT, 0o755);
  }

  /** Also removes what an earlier device-agent has left. */
  remove(): void {
    this.close();
    for (const name of ["bin", "requests", "replies"])
      rmSync(join(this.folder, name), { recursive: true, force: true });
    this.replies.clear();
  }

  /** The program stays, and says that its service is away. */
  close(): void {
    this.pipe?.destroy();
    this.pipe = undefined;
  }

  private async answer(line: string, pipe: Socket): Promise<void> {
    const [, id, words = ""] = REQUEST.exec(line) ?? [];
    if (!id || this.replies.has(id)) return;
    if (this.running >= MAX_RUNNING) {
      this.reply(id, encode({ lines: ["ERROR: Operation Failed."], exitStatus: 2, cause: "too many run at once" }));
      return;
    }
    this.reply(id, "");
    this.running++;
    const outcome = await this.run(words.split(" ").filter(Boolean)).finally(() => this.running--);
    if (this.pipe === pipe) this.reply(id, encode(outcome));
  }

  private reply(id: string, text: string): void {
    this.replies.delete(id);
    this.replies.add(id);
    for (const oldest of [...this.replies].slice(0, -MAX_REPLIES)) {
      this.replies.delete(oldest);
      rmSync(join(this.folder, "replies", oldest), { force: true });
    }
    this.publish(`replies/${id}`, text, 0o644);
  }

  /** The node never sees half a file. */
  private publish(name: string, text: string, mode: number): void {
    const draft = join(this.folder, "replies", "draft");
    writeFileSync(draft, text);
    chmodSync(draft, mode);
    renameSync(draft, join(this.folder, name));
  }

  private warn(error: unknown): void {
    this.log.warn({ cause: causeOf(error) }, "cannot answer a node's wimaxcu");
  }
}

/** Each line starts with its descriptor, and the last has "=" and the exit status. */
function encode({ lines, exitStatus, cause }: Outcome): string {
  const marked = [...lines.map((line) => `1${line}`), ...(cause ? [`2${cause}`] : []), `=${exitStatus}`];
  return marked.map((line) => `${line.replaceAll("\n", " ")}\n`).join("");
}
