import { isDeepStrictEqual } from "node:util";
import { Turns } from "#libs/clock";
import { connectionApi, NodeSettingsRecord } from "#libs/contracts";
import { DEFAULT_OPTIONS } from "./driver/options.js";

/** A stored record, with no part missing. */
export type Settings = { [Field in keyof NodeSettingsRecord]-?: NonNullable<NodeSettingsRecord[Field]> };

export const WIMAX = "wimax";
export const DEFAULT_PROFILE = "default";

export function withDefaults(record: NodeSettingsRecord | undefined): Settings {
  const fresh = {
    profiles: [{ name: DEFAULT_PROFILE, onStack: true }],
    serviceOrder: ["ethernet", "wifi", WIMAX, "cellular"],
  };
  return {
    ...(record ?? NodeSettingsRecord.create(fresh)),
    device: record?.device ?? { ...DEFAULT_OPTIONS },
    manager: record?.manager ?? connectionApi.ManagerSettings.create({ checkPortalList: [WIMAX] }),
    throttling: record?.throttling ?? connectionApi.Throttling.create(),
  };
}

/** What users have asked of one node's driver and connection manager. A change is stored before it is applied. */
export class NodeSettings {
  private readonly turns = new Turns();

  constructor(
    public current: Readonly<Settings>,
    private readonly save: (settings: Settings) => Promise<void>,
    private readonly apply: () => Promise<void>,
  ) {}

  /** `change` edits a copy, so if it throws, nothing has changed. */
  async update<T>(change: (draft: Settings) => T): Promise<T> {
    const result = await this.turns.run(async () => {
      const draft = structuredClone(this.current);
      const returned = change(draft);
      if (!isDeepStrictEqual(draft, this.current)) await this.save(draft);
      this.current = draft;
      return returned;
    });
    await this.apply();
    return result;
  }
}
