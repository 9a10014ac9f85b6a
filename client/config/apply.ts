import { Fault } from "../../lake/fault.ts";
import { groupBy } from "../../lake/lists.ts";
import { some } from "../../lake/wording.ts";
import { inSection, readEntries } from "./entries.ts";
import type { ConfigEntry } from "./entries.ts";
import { locationsIn } from "./locations.ts";
import type { Role } from "./locations.ts";

const NAMES = {
  id: /^(AWS|S3A?|FSS3A|IAM)?(ACCESS(KEY)?(ID)?|KEY(ID)?)$/,
  secret: /^(AWS|S3A?|FSS3A|IAM)?(SECRET(ACCESS)?(KEY)?(ID)?|ACCESS(KEY)?SECRET(KEY)?|KEYSECRET)$/,
  token: /^((AWS|S3A?|FSS3A)?(SESSION|SECURITY)TOKEN|AWS(TOKEN|SESSION))$/,
  region: /^(AWS|S3)?(DEFAULT)?REGION(NAME)?$/,
};
const LOOKS_NEEDED =
  /KEY|SECRET|TOKEN|PASSW|CREDENTIAL|PATH|DIR|FOLDER|BUCKET|DATA\b|INPUT|OUTPUT|UR[LI]|LOCATION|PREFIX|PROFILE|ENDPOINT/;

/** The AWS section's keys, or failing that the first section's that has any. */
function credentialsIn(entries: ConfigEntry[], path: string) {
  const find = (among: ConfigEntry[], name: keyof typeof NAMES) =>
    among.find(({ key }) => NAMES[name].test(key.join("")));
  const sections = [inSection(entries, "AWS"), ...groupBy(entries, ({ section }) => section.join()).values()];
  const keySection = sections.find((section, i) => {
    const halves = [find(section, "id"), find(section, "secret")].filter((entry) => entry !== undefined);
    // A lone KEY or SECRET elsewhere may be some other service's.
    return halves.length === 2 || halves.some(({ key }) => i === 0 || key.length > 1);
  });
  const [id, secret, token] = (["id", "secret", "token"] as const).map((name) => find(keySection ?? [], name));
  if (Boolean(id) !== Boolean(secret)) {
    throw new Fault(
      "usage",
      `${path} has ${id ? "an access key and no secret" : "a secret and no access key"}. Give both, or neither.`,
    );
  }
  return { id, secret, token, region: find([...sections[0]!, ...entries], "region") };
}

/**
 * Reads a Spark job's dl.cfg or dwh.cfg. Keys go into this process's environment and nowhere else. It returns the
 * `wanted` locations, and a warning for settings that look as if they should have had an effect.
 */
export function applyConfigFile(path: string, wanted: Role[]) {
  const entries = readEntries(path);
  const { id, secret, token, region } = credentialsIn(entries, path);
  if (id) {
    // A profile's endpoint would send the file's keys elsewhere, and another key pair's session token would spoil them.
    delete process.env.AWS_PROFILE;
    delete process.env.AWS_SESSION_TOKEN;
    Object.assign(
      process.env,
      { AWS_ACCESS_KEY_ID: id.value, AWS_SECRET_ACCESS_KEY: secret!.value },
      token && { AWS_SESSION_TOKEN: token.value },
    );
  }
  if (region) Object.assign(process.env, { AWS_REGION: region.value, AWS_DEFAULT_REGION: region.value });

  const { locations, understood } = locationsIn(entries, wanted, path);
  const used = new Set([id, secret, token, region, ...understood]);
  const looksNeeded = ({ key, value }: ConfigEntry) =>
    value !== "true" && (LOOKS_NEEDED.test(key.join(" ")) || /^(s3[an]?:\/\/|\.{0,2}\/|A[KS]IA)/.test(value));
  const unused = entries.filter((entry) => !used.has(entry) && looksNeeded(entry)).map(({ label }) => label);
  const warning = unused.length
    ? `${path} has settings that were not used: ${some(unused, 10)}. If one is a location, give it as --input, --songs, --logs or --output. AWS keys go under AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.`
    : undefined;
  return { locations, hasKeys: Boolean(id), warning };
}
