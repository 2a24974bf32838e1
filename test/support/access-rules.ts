import type { ServiceName } from "#libs/contracts";

/** `user`: anyone who has logged in. `owner`: the owner of what the request names, and administrators. */
export type Rule = "anyone" | "user" | "owner" | "administrator" | "service";

/** Who may make each call. An RPC that is not here fails the access test. */
export const ACCESS_RULES: Record<string, { on: ServiceName } & Partial<Record<Rule, string>>> = {
  AuthService: {
    on: "slice-manager",
    anyone: "Login",
    user: "Logout WhoAmI",
    service: "FindTokenHolders",
    owner: "GetAccount ChangePassword RevokeTokens AddSshKey RemoveSshKey",
  },
  AdminService: {
    on: "slice-manager",
    administrator: "AddUser RemoveUser ListUsers SetUserRole SetUserLimits AssignMsids UnassignMsids GetTotalParams",
  },
  EventService: { on: "slice-manager", administrator: "WatchEvents" },
  ImageService: {
    on: "slice-manager",
    user: "ListImages",
    owner: "SaveSlice RemoveImage",
    administrator: "ImportImage",
  },
  SliceService: {
    on: "slice-manager",
    user: "CreateSlice ListSlices",
    owner: `StartSlice StopSlice DestroySlice GetSlice ExecSlice SetSliceParams GetSliceParams GetSliceLogin
      AddClient AddClients DeleteClient GetClient ListClients WatchClients ConnectSlice`,
    administrator: "SetRouteOut",
  },
  SliceJobService: {
    on: "slice-manager",
    owner: "StartSliceJob ExecSliceJob ListSliceJobs WaitSliceJobs KillSliceJobs",
  },
  RunService: { on: "slice-manager", user: "BeginRun ListRuns", owner: "RenewRun EndRun SetRunCell ListRunCells" },
  SliceHostService: {
    on: "slice-manager",
    service: "GetHost AwaitSlice MeasureSlice ExecOnHost GetEdgeDrops ExportImage ConnectOnHost ListenOnHost",
  },
  RadioService: {
    on: "radio-manager",
    owner: `CreateServiceFlow ListServiceFlows DeleteServiceFlow CreateServiceClass ListServiceClasses
      InstallServiceClass UninstallServiceClass DeleteServiceClass SetMinimalMcs SetFixedMcs SetRadioResource
      SetBandwidthUlDlRatio GetSliceResource GetAllClientsInfo GetClientInfo WatchLinkReports CaptureSlice CaptureAir
      SetBackhaulDelay SetQueue SetSliceScheduling SetSliceShares`,
    service: "CheckServiceClass CheckAirtimeLimit CheckFrame",
  },
  DatapathService: {
    on: "datapath-controller",
    service: `AttachSlice DetachSlice AddClient RemoveClient AddServiceFlow RemoveServiceFlow GetSliceDrops GetSwitchLoad CaptureSlice
      ChangeClients CheckEntry SetShaping GetDatapath`,
  },
  SwitchService: {
    on: "datapath-controller",
    administrator: `Listen StopListening ListSwitches LoadComponent UnloadComponent ListComponents MapSlice UnmapSlice
      ListMappings`,
  },
  CellService: {
    on: "bsfb-feedback",
    administrator: "ListCells WatchLinks AddCell RemoveCell",
    owner: "ConfigureCell SetParameters RestartCell",
    user: "GetParameters",
    service: "SetFrame AddServiceFlow RemoveServiceFlow SetShares CaptureAir",
  },
  NodeService: {
    on: "device-agent",
    user: "ListNodes",
    owner: "ExecNode CaptureNode SetNodePower SetNodeImage",
    administrator: "CreateNodes DestroyNodes",
  },
  JobService: { on: "device-agent", owner: "StartJob RunJob ExecJob ListJobs WaitJobs KillJobs" },
  DeviceService: {
    on: "device-agent",
    owner: `GetDevice WatchDevice ConfigureDevice SetRadio ResetDevice SuspendDevice ResumeDevice SendMessage
      WatchMessages GetStatistics GetRadioInfo SetDebugLevels ReadLog`,
  },
  ConnectionService: {
    on: "device-agent",
    owner: `GetProperties GetState SetProperties WatchProperties RequestScan Connect Disconnect ConnectToBestServices
      ConfigureService ConfigureServiceForProfile GetService FindMatchingService CreateProfile PushProfile
      InsertUserProfile PopProfile PopAnyProfile PopAllUserProfiles RemoveProfile ListProfiles EnableTechnology
      DisableTechnology GetServiceOrder SetServiceOrder SetNetworkThrottlingStatus RecheckPortal
      CreateConnectivityReport ClaimInterface ReleaseInterface GetNetworksForGeolocation SetDebugTags GetDebugTags
      ListDebugTags`,
  },
  FaultService: { on: "device-agent", owner: "InjectFault ClearFaults ListFaults" },
  ChannelService: { on: "radio-emulator", user: "ListChannels", owner: "SetChannel StoreSeries" },
  AdapterService: {
    on: "radio-emulator",
    service: "PlugAdapter UnplugAdapter ChangeAdapters ListAdapters SwitchFaults",
  },
  BaseStationService: {
    on: "radio-emulator",
    service:
      "SetCells WatchStations AnswerEntry AnswerEntries Deregister AddFlows RemoveFlows SetShares GetReport GetReportParts GetCellTotals Capture",
  },
};
