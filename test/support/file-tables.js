import { project } from "./definitions.js";
import { rowsOf } from "./lakes.js";
import { basics } from "./records.js";

// Two tables from files: one that is seen whole, and one with a time and a user.

export const csv = (...lines) => `${lines.join("\n")}\n`;

export const RATES = {
  from: "rates",
  columns: { country: "text", valid_from: "date", rate: "decimal(9,6)" },
  key: ["country", "valid_from"],
};
export const ratesFile = (...lines) => csv("country,valid_from,rate", ...lines);

export const SUBSCRIPTIONS = {
  from: "subscriptions",
  columns: { subscription_id: "text", user_id: "text", plan: "text", email: "text", changed_at: "timestamp" },
  key: "subscription_id",
  time: "changed_at",
  user: "user_id",
};

/** A change of a subscription, on a day of November 2018. */
export const subscription = (id, user, plan, day) => ({
  subscription_id: id,
  user_id: user,
  plan,
  email: `${user}@mail.example`,
  changed_at: `2018-11-0${day}T10:00:00Z`,
});

export const TABLE_FILES = {
  "rates/1.csv": ratesFile("SE,2018-01-01,0.004", "NO,2018-01-01,0.005"),
  "subscriptions/1.json": [subscription("s1", "ann", "free", 1), subscription("s2", "bob", "family", 2)],
};

/** A project with both tables. `withTables` applies it with other keys for either, or with other tables. */
export async function projectWithTables(first = {}, files = TABLE_FILES) {
  const tables = { rates: RATES, subscriptions: SUBSCRIPTIONS };
  const made = await project({ ...basics(), ...files }, { tables, ...first });
  function withTables({ rates, subscriptions, ...others }, keys, options) {
    const changed = { rates: { ...RATES, ...rates }, subscriptions: { ...SUBSCRIPTIONS, ...subscriptions }, ...others };
    return made.change({ tables: changed, ...keys }, options);
  }
  return { ...made, withTables };
}

const textsOf = async (lake, sql) => (await rowsOf(lake, sql)).flat();
export const ratesIn = (lake) =>
  textsOf(lake, "SELECT concat_ws(' ', country, valid_from, rate) FROM rates ORDER BY 1");
export const subscriptionsIn = (lake) =>
  textsOf(lake, "SELECT concat_ws(' ', subscription_id, user_id, plan, day(changed_at)) FROM subscriptions ORDER BY 1");
