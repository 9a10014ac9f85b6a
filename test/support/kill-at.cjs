// Preloaded into a command: kills its process, as a crash would, right after its Nth change to a file.
const fs = require("node:fs");

const { KILL_AT, KILL_COUNTER } = process.env;
for (const name of ["renameSync", "unlinkSync"]) {
  const change = fs[name];
  fs[name] = (...args) => {
    change(...args);
    // The threads share no memory, so they count in a file.
    fs.appendFileSync(KILL_COUNTER, ".");
    if (fs.statSync(KILL_COUNTER).size >= Number(KILL_AT)) process.kill(process.pid, "SIGKILL");
  };
}
