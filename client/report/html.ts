import { clip, digits, printable } from "../../lake/wording.ts";

/** Markup that is safe as it stands. Everything else that goes into `html` is escaped. */
export interface Markup {
  markup: string;
}
type Content = string | number | Markup | Content[];

function render(content: Content): string {
  if (Array.isArray(content)) return content.map(render).join("");
  if (typeof content === "object") return content.markup;
  return printable(String(content)).replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);
}

export function html(strings: TemplateStringsArray, ...contents: Content[]): Markup {
  return { markup: strings.map((text, i) => (i ? render(contents[i - 1]!) : "") + text).join("") };
}

/** Columns whose heading ends in # hold numbers. On a phone, a table that `stacks` shows each row as a list. */
export function table(headings: string[], rows: Content[][], { stacks = false } = {}): Markup {
  const align = (column: number) => (headings[column]!.endsWith("#") ? "number" : "text");
  const labels = headings.map((heading) => heading.replace("#", ""));
  const head = labels.map((label, i) => html`<th class="${align(i)}">${label}</th>`);
  const body = rows.map(
    (row) =>
      html`<tr>
        ${row.map((cell, i) => html`<td class="${align(i)}" data-heading="${labels[i]!}">${cell}</td>`)}
      </tr>`,
  );
  return html`<div class="scroll">
    <table class="${stacks ? "stacks" : ""}">
      <thead>
        <tr>
          ${head}
        </tr>
      </thead>
      <tbody>
        ${body}
      </tbody>
    </table>
  </div>`;
}

/** Bars as plain elements, whose labels wrap on any screen. */
export function ranking(rows: [label: string, value: number, detail?: string | null][]): Markup {
  const most = Math.max(1, ...rows.map(([, value]) => value));
  const item = ([label, value, detail]: (typeof rows)[number]) =>
    html`<li>
      <span><bdi>${clip(label, 80)}</bdi>${detail ? html` <small><bdi>${clip(detail, 80)}</bdi></small>` : ""}</span>
      <b>${digits(value)}</b>
      <div style="width: ${((100 * value) / most).toFixed(1)}%"></div>
    </li>`;
  return html`<ol class="ranking">
    ${rows.map(item)}
  </ol>`;
}
