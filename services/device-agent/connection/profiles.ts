import type { connectionApi } from "#libs/contracts";
import { alreadyExists, exhausted, notFound, quoted } from "#libs/refusals";
import { DEFAULT_PROFILE } from "../node-settings.js";
import { badArgument, parseText } from "./property-values.js";

type Profile = connectionApi.Profile;

const MAX_PROFILES = 16;

/** The rules of the profile stack, over a stored list in which those on the stack are in its order, from the top. */
export class Profiles {
  constructor(private readonly all: Profile[]) {}

  get stack(): Profile[] {
    return this.all.filter((profile) => profile.onStack);
  }

  list(): Profile[] {
    return [...this.stack, ...this.all.filter((profile) => !profile.onStack)];
  }

  /** The topmost profile that configures the provider. */
  holding(provider: string): Profile | undefined {
    return this.all.find((profile) => profile.onStack && provider in profile.services);
  }

  create(name: string): void {
    const existing = this.offStack(name);
    if (existing) this.all.splice(this.all.indexOf(existing), 1);
    if (this.all.length >= MAX_PROFILES)
      throw exhausted("TOO_MANY_PROFILES", `a node holds ${MAX_PROFILES} profiles; remove one`);
    this.all.push({ name, userHash: "", onStack: false, services: {} });
  }

  push(name: string, userHash = ""): void {
    const profile = this.offStack(name);
    if (!profile) throw badArgument(`there is no profile ${name}; create it first`);
    this.all.splice(this.all.indexOf(profile), 1);
    this.all.unshift({ ...profile, userHash, onStack: true });
  }

  insertUser(name: string, userHash: string): void {
    if (!isUserProfile(checkedName(name))) throw badArgument(`${name} is not a user's profile; name it ~USER/NAME`);
    this.push(name, parseText(userHash));
  }

  pop(name: string): void {
    const [top] = this.stack;
    if (top?.name !== checkedName(name)) {
      throw notFound(
        "NOT_FOUND",
        `${name} is not on top of the stack; ${top ? `${top.name} is` : "the stack is empty"}`,
      );
    }
    top.onStack = false;
  }

  popAny(): void {
    const [top] = this.stack;
    if (!top) throw badArgument("the profile stack is empty; there is nothing to pop");
    top.onStack = false;
  }

  popAllUsers(): void {
    for (const profile of this.all) if (isUserProfile(profile.name)) profile.onStack = false;
  }

  remove(name: string): void {
    if (name === DEFAULT_PROFILE) throw badArgument("the default profile cannot be removed; pop it instead");
    const profile = this.offStack(name);
    if (!profile) throw badArgument(`there is no profile ${name}; see "airslice conn profile list"`);
    this.all.splice(this.all.indexOf(profile), 1);
  }

  private offStack(name: string): Profile | undefined {
    checkedName(name);
    const profile = this.all.find((other) => other.name === name);
    if (profile?.onStack) throw alreadyExists("ALREADY_EXISTS", `profile ${name} is on the stack; pop it first`);
    return profile;
  }
}

function checkedName(name: string): string {
  if (/^(~[a-z0-9]{1,32}\/)?[a-z0-9]{1,64}$/i.test(name)) return name;
  throw badArgument(`${quoted(name)} is not a profile name; write NAME or ~USER/NAME in letters and digits`);
}

function isUserProfile(name: string): boolean {
  return name.startsWith("~");
}
