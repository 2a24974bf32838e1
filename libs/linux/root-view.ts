interface Bind {
  readonly source: string;
  readonly destination: string;
  readonly writable?: boolean;
}

export interface View {
  readonly binds: readonly Bind[];
  readonly hiddenPaths: readonly string[];
}

export interface RootPlace {
  readonly bundle: string;
  /** Kept for good. */
  readonly storage: string;
  readonly onDisk: boolean;
  readonly secret: string;
  readonly hostname: string;
  readonly hostIp: string;
}
