import { Home } from "#libs/home";
import { backUp, restore } from "#libs/launcher";
import { count } from "#libs/units";
import { progress, type Result } from "../../action.js";

export async function saveBackup(file: string): Promise<Result> {
  const home = new Home();
  if (home.runningTestbed())
    progress("The disk of a running slice or node is copied while it may change; stop it for an exact copy.");
  const value = await backUp(home, file);
  return {
    value,
    text: `Saved ${count(value.records, "record")}, with the home's files and secrets, to ${value.file}.`,
  };
}

export async function restoreBackup(file: string): Promise<Result> {
  const value = await restore(new Home(), file);
  return { value, text: `Restored ${count(value.records, "record")}. Start the testbed with "airslice up".` };
}
