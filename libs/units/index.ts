/** What a slice or node may use. 0 is no limit. */
export interface Limits {
  /** Of one processor core. */
  readonly cpuPercent: number;
  readonly memoryBytes: number;
  /** Threads count too. */
  readonly processes: number;
  readonly diskBytes: number;
}

export type LimitName = keyof Limits;
export const LIMIT_NAMES: readonly LimitName[] = ["cpuPercent", "memoryBytes", "processes", "diskBytes"];
export const LIMIT_WORDS: Readonly<Record<LimitName, string>> = {
  cpuPercent: "CPU",
  memoryBytes: "memory",
  processes: "process",
  diskBytes: "disk",
};

export function eachLimit(value: (name: LimitName) => number): Limits {
  return {
    cpuPercent: value("cpuPercent"),
    memoryBytes: value("memoryBytes"),
    processes: value("processes"),
    diskBytes: value("diskBytes"),
  };
}

/** In powers of 1024, as `df -h` writes it. */
export function formatBytes(bytes: number): string {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log2(bytes) / 10)));
  return `${Number((bytes / 1024 ** power).toFixed(1))}${"BKMGT"[power]}`;
}

export function formatAmount(name: LimitName, amount: number): string {
  if (name === "cpuPercent") return `${Number(amount.toFixed(1))}%`;
  return name === "processes" ? `${amount}` : formatBytes(amount);
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}
