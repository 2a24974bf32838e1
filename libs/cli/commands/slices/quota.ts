import type { Command } from "commander";
import type { sliceApi, Testbed } from "#libs/client";
import { formatAmount, LIMIT_NAMES, LIMIT_WORDS } from "#libs/units";
import { type Result, testbedAction } from "../../action.js";
import { decimal, size, whole } from "../../arguments.js";
import { table } from "../../text.js";

export interface QuotaOptions {
  cpu?: number;
  memory?: number;
  processes?: number;
  disk?: number;
}

/** Booting a virtual machine or moving a disk's files may outlast the usual deadline. */
export function patiently(): { signal: AbortSignal } {
  return { signal: new AbortController().signal };
}

export function withQuotaOptions(command: Command): Command {
  return command
    .option("--cpu <percent>", "of one processor core; 0 is the default", decimal("%", "25"))
    .option("--memory <size>", "as 512M or 2G", size)
    .option("--processes <count>", "processes and threads", whole("200"))
    .option("--disk <size>", "as 512M or 2G", size);
}

export function quotaChange({ cpu, memory, processes, disk }: QuotaOptions): sliceApi.QuotaChange {
  return { cpuPercent: cpu, memoryBytes: memory, processes, diskBytes: disk };
}

export function addQuotaCommands(program: Command, slice: Command): void {
  withQuotaOptions(slice.command("set <name>"))
    .description("change a slice's quota; a change of disk, or of a virtual machine's memory, may restart it")
    .action(testbedAction(set));

  slice
    .command("quota <name>")
    .description("show a slice's quota, and what it uses")
    .action(
      testbedAction(async ({ slices }, name: string) => {
        const value = await slices.getSliceParams({ slice: name });
        return { value, text: amounts({ QUOTA: value.quota, USE: value.use }) };
      }),
    );

  program
    .command("capacity")
    .description("show how much of the machine slices hold")
    .action(
      testbedAction(async ({ admin }) => {
        const value = await admin.getTotalParams({});
        const hosts = (value.hosts.length > 1 ? value.hosts : []).map(({ name, free }) => [`FREE ON ${name}`, free]);
        const columns = { TOTAL: value.total, ALLOCATED: value.allocated, FREE: value.free };
        const faults = value.hosts.flatMap(({ fault }) => fault || []);
        return { value, text: [amounts({ ...columns, ...Object.fromEntries(hosts) }), ...faults].join("\n") };
      }),
    );
}

async function set({ slices }: Testbed, name: string, options: QuotaOptions): Promise<Result> {
  const value = await slices.setSliceParams({ slice: name, quota: quotaChange(options) }, patiently());
  return {
    value,
    text: amounts({ QUOTA: value.quota }) + (value.restarted ? `\nSlice ${name} was restarted for this.` : ""),
  };
}

function amounts(columns: Readonly<Record<string, sliceApi.QuotaChange | undefined>>): string {
  const rows = LIMIT_NAMES.map((name) => [
    name === "processes" ? name : LIMIT_WORDS[name],
    ...Object.entries(columns).map(([heading, column]) => {
      const amount = column?.[name];
      return amount === undefined
        ? "unknown"
        : amount === 0 && heading === "QUOTA"
          ? "none"
          : formatAmount(name, amount);
    }),
  ]);
  return table(["", ...Object.keys(columns)], rows);
}
