export const NOV_1 = Date.UTC(2018, 10, 1);
export const DAY = 86_400_000;

export const song = (id, changes) => ({
  num_songs: 1,
  artist_id: `AR${id}`,
  artist_latitude: 59.9,
  artist_longitude: 10.7,
  artist_location: "Oslo",
  artist_name: `Artist ${id}`,
  song_id: `SO${id}`,
  title: `Title ${id}`,
  duration: 200.5,
  year: 2000,
  ...changes,
});

/** A play of `song(id)`, `offset` milliseconds after the start of 1 November 2018. */
export const play = (id, offset, changes) => ({
  artist: `Artist ${id}`,
  auth: "Logged In",
  firstName: "First",
  gender: "F",
  itemInSession: 0,
  lastName: "Last",
  length: 200.5,
  level: "free",
  location: "Bergen",
  method: "PUT",
  page: "NextSong",
  registration: 1540919166796,
  sessionId: 1,
  song: `Title ${id}`,
  status: 200,
  ts: NOV_1 + offset,
  userAgent: '"Browser/1.0"',
  userId: "1",
  ...changes,
});

/** Three songs and three days, with a play that matches nothing and an event that is no play. */
export const basics = () => ({
  "song_data/1.json": [song(1)],
  "song_data/2.json": [song(2, { year: 0, artist_id: "AC/DC" })],
  "song_data/3.json": [song(3, { title: "Café ♥" })],
  "log_data/01.json": [play(1, 1001), play(9, 2002, { userId: "2" }), play(1, 3000, { page: "Home" })],
  "log_data/02.json": [play(2, DAY + 1), play(3, DAY + 2, { song: "Café ♥", userId: "3", level: "paid" })],
  "log_data/03.json": [play(1, 2 * DAY + 999, { level: "paid" })],
});

/** Changes to `basics()` that add, alter and take away rows of every table. */
export const revisions = () => ({
  "song_data/2.json": [song(4)],
  "song_data/3.json": [song(3, { title: "Café ♥", year: 2001 })],
  "log_data/02.json": [play(4, DAY + 5, { userId: "4" }), play(2, DAY + 1)],
  "log_data/03.json": [],
  "log_data/04.json": [play(4, 40 * DAY, { level: "paid" })],
});
