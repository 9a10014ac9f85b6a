import stringWidth from "string-width";
import { printable } from "../../lake/wording.ts";

/** Lines up columns under a header. Those in `numeric` are set to the right. */
export function table(header: string[], rows: string[][], numeric: number[] = []): string {
  const cells = [header, ...rows].map((row) => row.map((cell) => printable(cell).replaceAll("\n", "\\n")));
  const widths = header.map((_, column) => cells.reduce((most, row) => Math.max(most, stringWidth(row[column]!)), 0));
  const pad = (cell: string, column: number) => {
    const gap = " ".repeat(widths[column]! - stringWidth(cell));
    return numeric.includes(column) ? gap + cell : cell + gap;
  };
  const [top, ...body] = cells.map((row) => row.map(pad).join("  ").trimEnd());
  return [top, widths.map((width) => "-".repeat(width)).join("  "), ...body].join("\n");
}
