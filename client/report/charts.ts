import * as echarts from "echarts";
import { indices } from "../../lake/lists.ts";
import { dateOf, DAY } from "../../lake/model/days.ts";
import { WEEKDAYS } from "../../lake/model/time.ts";
import { clip, digits, printable } from "../../lake/wording.ts";
import type { Figures } from "./figures.ts";

const INK = "#2563a8";
const WIDE = 1000;
const HALF = 480;
const LABEL_CHARACTERS = 64;

// The reader's font is not known here, so margins are fixed with room to spare and not measured.
function svg(width: number, height: number, option: echarts.EChartsOption): string {
  const chart = echarts.init(null, null, { renderer: "svg", ssr: true, width, height });
  chart.setOption({ animation: false, color: [INK], textStyle: { fontFamily: "system-ui, sans-serif" }, ...option });
  const drawn = chart.renderToSVGString();
  chart.dispose();
  return drawn;
}

/** Days without plays are drawn too, so that a gap in the logs shows as one. */
export function playsByDay(rows: Figures["byDay"]): string {
  const plays = new Map(rows);
  const [first, last] = [rows[0]!, rows.at(-1)!].map(([date]) => Date.parse(date) / DAY) as [number, number];
  const dates = indices(last - first + 1).map((offset) => dateOf(first + offset));
  const data = dates.map((date) => plays.get(date) ?? 0);
  return svg(WIDE, 240, {
    grid: { left: 96, right: 40, top: 12, bottom: 28 },
    xAxis: { type: "category", data: dates },
    yAxis: { type: "value", minInterval: 1 },
    series: [
      dates.length > 200
        ? { type: "line", data, symbol: "none", areaStyle: {}, sampling: "max" }
        : { type: "bar", data, barMaxWidth: 60 },
    ],
  });
}

export function hourByWeekday(rows: Figures["byHour"]): string {
  const plays = new Map(rows.map(([weekday, hour, value]) => [`${weekday} ${hour}`, value]));
  const most = Math.max(...plays.values());
  const data = WEEKDAYS.flatMap((weekday, y) =>
    indices(24).map((hour) => [hour, y, plays.get(`${weekday} ${hour}`) ?? 0]),
  );
  const bare = { type: "category", axisLine: { show: false }, axisTick: { show: false } } as const;
  return svg(WIDE, 270, {
    grid: { left: 96, right: 40, top: 4, bottom: 60 },
    xAxis: { ...bare, data: indices(24).map((hour) => String(hour).padStart(2, "0")) },
    yAxis: { ...bare, data: WEEKDAYS, inverse: true },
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
    series: [{ type: "heatmap", data, itemStyle: { borderColor: "#fff", borderWidth: 2 } }],
  });
}

/** Each label stands above its bar, where it has the whole width. */
export function ranking(rows: [label: string | null, value: number][]): string {
  const labels = rows.map(([label]) => clip(printable(label ?? "(unknown)").replaceAll("\n", " "), LABEL_CHARACTERS));
  return svg(HALF, 12 + 34 * rows.length, {
    grid: { left: 2, right: 90, top: 12, bottom: 0, outerBoundsMode: "none" },
    xAxis: { type: "value", show: false, max: "dataMax" },
    // The labels go through a function, because the library reads braces in a plain string as a template.
    yAxis: {
      type: "category",
      data: indices(rows.length),
      inverse: true,
      axisLine: { show: false },
      axisTick: { show: false },
      axisLabel: {
        interval: 0,
        inside: true,
        margin: 0,
        verticalAlign: "bottom",
        padding: [0, 0, 8, 0],
        formatter: (index) => labels[Number(index)]!,
      },
    },
    series: [
      {
        type: "bar",
        barWidth: 10,
        data: rows.map(([, value]) => value),
        label: { show: true, position: "right", formatter: ({ value }) => digits(Number(value)) },
      },
    ],
  });
}
