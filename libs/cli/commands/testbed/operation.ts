import type { Command } from "commander";
import type { Testbed } from "#libs/client";
import { defaultToken, eachService } from "#libs/client";
import { apiAddress, consoleUrl, Home } from "#libs/home";
import type { LogEntry } from "#libs/launcher";
import { interruption } from "#libs/signals";
import { count } from "#libs/units";
import { action, progress, type Result, testbedAction, wantsJson } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { writerTo } from "../exec/remote-command.js";
import { whole } from "../radio/radio-arguments.js";

interface TailOptions {
  follow?: boolean;
  lines: number;
  request?: string;
  jsonLines?: boolean;
}

export function addOperationCommands(program: Command): void {
  const tailing = (command: Command): Command =>
    command
      .option("-f, --follow", "wait for more, until Ctrl-C")
      .option("-n, --lines <number>", "begin with this many of the latest", whole, 100)
      .option("--request <id>", "only those of one request, however long ago", notEmpty)
      .option("--json-lines", "print each at once, as a line of JSON");

  tailing(
    program.command("logs [names...]").description("show the logs of the testbed's processes, in order of time"),
  ).action(
    action(async (names: string[], options: TailOptions) =>
      printed((await import("./log-entries.js")).logEntries(names, options), logLine, options, wantsJson(program)),
    ),
  );

  tailing(program.command("events").description("show what has happened to slices, clients, nodes and cells"))
    .option("--after <cursor>", "begin after this event", whole)
    .action(
      testbedAction((testbed, options: TailOptions & { after?: number }) =>
        printed(
          events(testbed, options),
          ({ cursor, unixMs, kind, ...rest }) => `${cursor} ${new Date(unixMs).toISOString()} ${kind} ${pairs(rest)}`,
          options,
          wantsJson(program),
        ),
      ),
    );

  program
    .command("backup <file>")
    .description("save the records, images and disks to a new .tar.gz file")
    .action(action(async (file: string) => (await import("./backup.js")).saveBackup(file)));

  program
    .command("restore <file>")
    .description("fill an empty AIRSLICE_HOME from a backup")
    .action(action(async (file: string) => (await import("./backup.js")).restoreBackup(file)));

  program
    .command("site")
    .description("prepare a testbed on several machines")
    .command("init <folder>")
    .description("check the folder's site.yaml, and make the tokens, certificate and firmware that it lacks")
    .action(action(async (folder: string) => (await import("./site.js")).initSite(folder)));

  program
    .command("profile")
    .description("print what a client on another machine needs, for the file that AIRSLICE_PROFILE names")
    .option("--via <host>", "the address at which that client reaches every service", notEmpty)
    .option("--with-token", "include your token")
    .action(
      action(async ({ via, withToken }: { via?: string; withToken?: boolean }) => {
        const home = new Home();
        const testbed = home.requireTestbed();
        const moved = (address: string): string => (via ? address.replace(/^.*:/, `${via}:`) : address);
        const services = eachService((name) => moved(testbed.services[name]));
        const page = testbed.console ?? testbed.site?.console;
        const value = {
          api: apiAddress({ services }),
          services,
          console: page && consoleUrl({ ...testbed, console: moved(page) }),
          ca: testbed.ca,
          token: withToken ? defaultToken(home) : undefined,
        };
        return { value, text: JSON.stringify(value, null, 2) };
      }),
    );
}

async function printed<Item>(
  items: AsyncIterable<Item>,
  lineOf: (item: Item) => string,
  { jsonLines }: TailOptions,
  collect: boolean,
): Promise<Result> {
  if (collect && jsonLines) throw new Error("give --json or --json-lines, not both");
  const write = writerTo(process.stdout);
  const value: Item[] = [];
  for await (const item of items) {
    if (collect) value.push(item);
    else
      await write(
        `${
          jsonLines
            ? JSON.stringify(item)
            : lineOf(item)
                .replace(/\p{Cc}/gu, "?")
                .trimEnd()
        }\n`,
      );
  }
  return { value, text: "" };
}

function logLine({ unixMs, source, level, message, ...fields }: LogEntry): string {
  return [new Date(unixMs).toISOString(), source, level, message, pairs(fields)].filter(Boolean).join(" ");
}

interface EventLine {
  readonly cursor: number;
  readonly unixMs: number;
  readonly kind: string;
  readonly [field: string]: unknown;
}

async function* events(
  testbed: Testbed,
  { follow, lines, request, after }: TailOptions & { after?: number },
): AsyncGenerator<EventLine> {
  const signal = interruption();
  const asked = { after: after ?? (request ? 0 : undefined), latest: lines, stopAtEnd: !follow };
  try {
    for await (const { cursor, unixMs, event, missed } of testbed.events.watchEvents(asked, { signal })) {
      if (missed > 0 && !request) progress(`${count(missed, "event")} before ${cursor} are no longer kept`);
      if (!event?.kind || (request && event.requestId !== request)) continue;
      yield {
        cursor,
        unixMs,
        kind: event.kind.$case,
        ...event.kind.value,
        service: event.service,
        requestId: event.requestId,
      };
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

function pairs(fields: Readonly<Record<string, unknown>>): string {
  const text = (value: unknown): string =>
    typeof value === "string" && /^\S+$/.test(value) ? value : JSON.stringify(value);
  return Object.entries(fields)
    .flatMap(([name, value]) => (value === "" ? [] : [`${name}=${text(value)}`]))
    .join(" ");
}
