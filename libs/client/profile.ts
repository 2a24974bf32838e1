import * as z from "zod/mini";
import { eachService } from "#libs/contracts";
import { apiAddress, readIfPresent, ServiceAddressList } from "#libs/home";

const Profile = z.pipe(
  z
    .object({
      /** The address that serves every public service. Without `services`, every call goes there. */
      api: z.optional(z.string()),
      services: z.optional(ServiceAddressList),
      /** The web console's URL. */
      console: z.optional(z.string()),
      ca: z.optional(z.string()),
      token: z.optional(z.string()),
    })
    .check(z.refine(({ api, services }) => api || services)),
  z.transform(({ api = "", services = eachService(() => api), ...rest }) => ({
    ...rest,
    api: api || apiAddress({ services }),
    services,
  })),
);
/** How to reach a testbed from outside its home, as `airslice profile` prints it. */
export type Profile = z.infer<typeof Profile>;

export function readProfile(path: string | undefined = process.env.AIRSLICE_PROFILE): Profile | undefined {
  if (!path) return undefined;
  const text = readIfPresent(path);
  if (text === undefined) throw new Error(`there is no profile ${path}; check AIRSLICE_PROFILE`);
  try {
    return Profile.parse(JSON.parse(text.trim()));
  } catch (cause) {
    throw new Error(`${path} is not a profile; write it with "airslice profile", in UTF-8`, { cause });
  }
}
