export type Row = readonly (string | number)[];

export function table(heading: Row | undefined, rows: readonly Row[]): string {
  const all = (heading ? [heading, ...rows] : rows).map((row) => row.map(String));
  const widths: number[] = [];
  for (const row of all)
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  return all
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

/** One field a line. Empty ones are left out. */
export function fields(values: Readonly<Record<string, string | number | undefined>>): string {
  return table(
    undefined,
    Object.entries(values).flatMap(([name, value]) => (value === undefined || value === "" ? [] : [[name, value]])),
  );
}

/** An enum's value as people write it. */
export function word<Value extends string>(value: Value, values: Readonly<Record<string, Value>>): string {
  const name = Object.keys(values).find((key) => values[key] === value) ?? value;
  return name.toLowerCase().replaceAll("_", "-");
}

export function percent(value: number): string {
  return `${Number(value.toFixed(1))}%`;
}

export function counters(byReason: Readonly<Record<string, number>>): string {
  return Object.entries(byReason)
    .filter(([, count]) => count > 0)
    .map(([reason, count]) => `${reason} ${count}`)
    .join(", ");
}
