import type { Column } from "./headings.js";
import type { Row } from "./row.js";

/** What one program's tables are known to mean. Columns are named by their headings' letters, in lower case. */
export interface Dialect {
  /** The signal to read unless another is chosen. */
  readonly column?: Column;
  readonly units?: Readonly<Record<string, string>>;
  readonly ids?: readonly string[];
  /** Why a row does not count, as `Reader.skip` takes it. */
  skips?(row: Row, column: Column, value: number): string | undefined;
  readonly mayHaveExtraFields?: boolean;
  readonly onlyRates?: boolean;
}
