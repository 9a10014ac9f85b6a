import * as echarts from "echarts";
import { dateOf, DAY, weekdayOf } from "../../lake/domain/model/days.ts";
import { WEEKDAYS } from "../../lake/domain/model/time.ts";
import { groupBy, indices, sum } from "../../lake/lists.ts";
import { digits } from "../../lake/wording.ts";
import type { Figures } from "./figures.ts";
import { html } from "./html.ts";
import type { Markup } from "./html.ts";

const INK = "#2563a8";
/** A chart is drawn once for a wide screen and once for a phone, so that its text keeps its size on both. */
const WIDTHS = { wide: 1000, phone: 330 };
export type Screen = keyof typeof WIDTHS;
export const MAX_BARS = 130;

// The reader's font is not known here, so margins are fixed with room to spare and not measured.
function svg(width: number, height: number, option: echarts.EChartsOption): string {
  const chart = echarts.init(null, null, { renderer: "svg", ssr: true, width, height });
  chart.setOption({ animation: false, color: [INK], textStyle: { fontFamily: "system-ui, sans-serif" }, ...option });
  const drawn = chart.renderToSVGString();
  chart.dispose();
  return drawn;
}

export function onEachScreen(title: string, draw: (screen: Screen) => string): Markup {
  const drawn = (screen: Screen) =>
    html`<div class="for-${screen}" role="img" aria-label="${title}">${{ markup: draw(screen) }}</div>`;
  return html`${drawn("wide")}${drawn("phone")}`;
}

const UNITS = {
  day: (day: number) => dateOf(day),
  week: (day: number) => dateOf(day - weekdayOf(day)),
  month: (day: number) => dateOf(day).slice(0, 7),
  year: (day: number) => dateOf(day).slice(0, 4),
};

/**
 * Plays a day, averaged over the shortest unit that gives few enough bars. Days without plays count, so a gap shows.
 */
export function playsOverTime(rows: Figures["byDay"]): { unit: string; bars: [label: string, plays: number][] } {
  if (rows.length === 0) return { unit: "day", bars: [] };
  const plays = new Map(rows);
  const first = Date.parse(rows[0]![0]) / DAY;
  const last = Date.parse(rows.at(-1)![0]) / DAY;
  const days = indices(last - first + 1).map((offset) => first + offset);
  const units = Object.entries(UNITS);
  const [unit, labelOf] = units.find(([, each]) => new Set(days.map(each)).size <= MAX_BARS) ?? units.at(-1)!;
  const mean = (barDays: number[]) => sum(barDays, (day) => plays.get(dateOf(day)) ?? 0) / barDays.length;
  return { unit, bars: [...groupBy(days, labelOf)].map(([label, barDays]) => [label, mean(barDays)]) };
}

const shortNumber = new Intl.NumberFormat("en", { notation: "compact" });

export function timeline(bars: [label: string, value: number][], screen: Screen): string {
  const labels = screen === "wide" ? 8 : 3;
  const step =
    bars.length > 24 && /^\d{4}-\d\d$/.test(bars[0]![0])
      ? 12 * Math.ceil(bars.length / labels / 12)
      : Math.ceil(bars.length / labels);
  return svg(WIDTHS[screen], 220, {
    grid: { left: 44, right: 36, top: 12, bottom: 28, outerBoundsMode: "none" },
    xAxis: {
      type: "category",
      data: bars.map(([label]) => label),
      axisLabel: { interval: step - 1 },
      axisTick: { show: true, alignWithLabel: true },
    },
    yAxis: { type: "value", axisLabel: { formatter: (value: number) => shortNumber.format(value) } },
    series: [{ type: "bar", data: bars.map(([, value]) => value), barMaxWidth: 60, barCategoryGap: "15%" }],
  });
}

export function hourByWeekday(rows: Figures["byHour"], screen: Screen): string {
  const plays = new Map(rows.map(([weekday, hour, value]) => [`${weekday} ${hour}`, value]));
  const most = Math.max(...plays.values());
  const data = WEEKDAYS.flatMap((weekday, y) =>
    indices(24).map((hour) => [hour, y, plays.get(`${weekday} ${hour}`) ?? 0]),
  );
  const bare = { type: "category", axisLine: { show: false }, axisTick: { show: false } } as const;
  const isWide = screen === "wide";
  return svg(WIDTHS[screen], isWide ? 270 : 200, {
    grid: { left: isWide ? 96 : 44, right: isWide ? 36 : 4, top: 4, bottom: 60, outerBoundsMode: "none" },
    xAxis: {
      ...bare,
      axisLabel: { interval: isWide ? 0 : 2 },
      data: indices(24).map((hour) => String(hour).padStart(2, "0")),
    },
    yAxis: {
      ...bare,
      data: WEEKDAYS.map((name) => name.slice(0, isWide ? undefined : 3)),
      axisLabel: { interval: 0 },
      inverse: true,
    },
    visualMap: {
      min: 0,
      max: most,
      orient: "horizontal",
      left: "center",
      bottom: 0,
      itemWidth: 12,
      text: [`${digits(most)} plays`, "0"],
      inRange: { color: ["#f1f5fa", "#7fb0de", "#123a6b"] },
    },
    series: [{ type: "heatmap", data, itemStyle: { borderColor: "#fff", borderWidth: isWide ? 2 : 1 } }],
  });
}
