import type { cellApi, datapathApi, sliceApi } from "#libs/contracts";
import type { Store } from "#libs/service-kit";
import type { RadioRecords } from "./radio-records.js";
import type { Shares } from "./shares.js";

export interface RadioParts {
  readonly store: Store;
  readonly shares: Shares;
  readonly records: RadioRecords;
  /** Why a class that was installed for a client in a cell has not been admitted: by client id, then class id. */
  readonly waiting: Map<string, Record<number, string>>;
  readonly sliceManager: sliceApi.SliceServiceClient;
  readonly cellControl: cellApi.CellServiceClient;
  readonly datapath: datapathApi.DatapathServiceClient;
  /** What the reconciler last saw. The cells have no reports. */
  lastPass: { readonly clients: readonly sliceApi.Client[]; readonly cells: readonly cellApi.Cell[] } | undefined;
}
