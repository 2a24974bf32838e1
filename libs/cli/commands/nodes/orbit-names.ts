/** The commands of ORBIT's orbitHandler, and the `airslice node` command that each one is. */
export const ORBIT_NAMES: ReadonlyMap<string, string> = new Map([
  ["orbitImage", "image"],
  ["orbitPower", "power"],
  ["orbitPutFile", "put-file"],
  ["orbitGetFileMerged", "get-file-merged"],
  ["orbitCmd", "cmd"],
  ["orbitCmdSeq", "cmd-seq"],
  ["orbitWait", "wait"],
  ["orbitRun", "run"],
  ["orbitRunWait", "run-wait"],
  ["orbitKillAll", "kill-all"],
  ["orbitKillOne", "kill-one"],
  ["extractIntelNodes", "extract-intel"],
  ["getRadioInfo", "radio-info"],
  ["printNodeSet", "print-set"],
]);
