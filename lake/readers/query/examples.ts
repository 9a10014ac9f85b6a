import conversion from "./examples/conversion.sql";
import freeVsPaid from "./examples/free-vs-paid.sql";
import listeningHours from "./examples/listening-hours.sql";
import missingSongs from "./examples/missing-songs.sql";
import playsByDay from "./examples/plays-by-day.sql";
import playsByHourAndWeekday from "./examples/plays-by-hour-and-weekday.sql";
import playsByHour from "./examples/plays-by-hour.sql";
import playsByWeekday from "./examples/plays-by-weekday.sql";
import retention from "./examples/retention.sql";
import sessionLengths from "./examples/session-lengths.sql";
import topArtists from "./examples/top-artists.sql";
import topSongs from "./examples/top-songs.sql";

export const EXAMPLES = {
  "listening-hours": listeningHours,
  "top-songs": topSongs,
  "top-artists": topArtists,
  "plays-by-day": playsByDay,
  "plays-by-hour": playsByHour,
  "plays-by-weekday": playsByWeekday,
  "plays-by-hour-and-weekday": playsByHourAndWeekday,
  "free-vs-paid": freeVsPaid,
  conversion,
  retention,
  "session-lengths": sessionLengths,
  "missing-songs": missingSongs,
};

export type ExampleName = keyof typeof EXAMPLES;

/** Each example says what it answers in its first line. */
export const aboutExample = (name: ExampleName) => EXAMPLES[name].split("\n")[0]!.replace("-- ", "").trim();
