import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.js";

const docs = readdirSync(join(ROOT, "docs")).filter((name) => name.endsWith(".md"));
const textOf = (path) => readFileSync(path, "utf8");

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(path) {
  const headings = textOf(path).match(/(?<=^#+ ).*/gm);
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

test.each(["README.md", ...docs.map((name) => `docs/${name}`)])("every link in %s leads somewhere", (page) => {
  const from = join(ROOT, page);
  const links = textOf(from).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [];
  const broken = links.filter((link) => {
    const [path, anchor] = link.split("#");
    const target = path ? join(dirname(from), path) : from;
    return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test("the README lists every page", () => {
  const readme = textOf(join(ROOT, "README.md"));
  expect(docs.filter((name) => !readme.includes(`](docs/${name}) `))).toEqual([]);
});
