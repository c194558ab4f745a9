// Charts as SVG text, with no script, no ids and no outside file, so that they can be saved or put inside a page.
import { type Axis, fitAxis, type Scale } from "./svg-axis.ts";

export type { Axis };

/** One set of points in a chart. */
export interface Series {
  /** Its name in the legend. Without one it is not listed. */
  readonly name?: string;
  /**
   * "line" by default. A line breaks at a point that is not finite; "marks" are points that are few and bold; bars stand
   * on 0, at x = 0, 1, 2 and so on; an area is what its points enclose.
   */
  readonly kind?: "line" | "points" | "marks" | "bars" | "area";
  readonly points: readonly (readonly [x: number, y: number])[];
  /** A CSS colour; by default the next of a palette that suits colour-blind readers. */
  readonly color?: string;
  readonly dashed?: boolean;
}

/** One pair of axes and what is drawn on them. */
export interface Chart {
  readonly title?: string;
  readonly x?: Axis;
  readonly y?: Axis;
  readonly series: readonly Series[];
}

/** The size of each chart in pixels, and how many stand in a row: all by default. */
export interface ChartLayout {
  readonly width?: number;
  readonly height?: number;
  readonly columns?: number;
}

const PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#777777"];
/** The average width of a character and the height of a line, in pixels. */
const [CHARACTER, LINE] = [6.8, 16];

/** Text that is safe inside XML or HTML, in an element or in a quoted attribute. */
export function escapeText(text: string): string {
  return text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`).replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, " ");
}

/** One image with the charts in rows. */
export function chartsToSvg(charts: readonly Chart[], layout: ChartLayout = {}): string {
  const { width = 560, height = 340, columns = Math.max(1, charts.length) } = layout;
  const size = { width: width * columns, height: height * Math.ceil(charts.length / columns) };
  const panels = charts.map((chart, i) => {
    const transform = `translate(${(i % columns) * width} ${Math.floor(i / columns) * height})`;
    return element("g", { transform }, drawChart(chart, width, height));
  });
  const attributes = {
    xmlns: "http://www.w3.org/2000/svg",
    ...size,
    viewBox: `0 0 ${size.width} ${size.height}`,
    role: "img",
    "aria-label": charts.map((chart) => chart.title ?? "chart").join("; "),
    "font-family": "system-ui, sans-serif",
    "font-size": 12,
    fill: "#333",
  };
  return `${element("svg", attributes, [element("rect", { ...size, fill: "#fff" }), ...panels])}\n`;
}

type Attributes = Record<string, string | number | undefined>;

const pixels = (value: number): number => Math.round(value * 10) / 10;

function element(tag: string, attributes: Attributes, children: readonly string[] = []): string {
  const written = Object.entries(attributes).flatMap(([name, value]) =>
    value === undefined ? [] : ` ${name}="${typeof value === "number" ? pixels(value) : escapeText(value)}"`,
  );
  const opening = `<${tag}${written.join("")}`;
  return children.length === 0 ? `${opening}/>` : `${opening}>${children.join("\n")}</${tag}>`;
}

/** Text centred on a point, and cut short if it would be wider than `room`. */
function label(content: string, x: number, y: number, room: number, more: Attributes = {}): string {
  const characters = [...content];
  const fitting = Math.max(2, Math.round(room / CHARACTER));
  const shown = characters.length > fitting ? `${characters.slice(0, fitting - 1).join("")}…` : content;
  return element("text", { x, y: y + 4, "text-anchor": "middle", ...more }, [escapeText(shown)]);
}

/** The area inside the axes. */
interface Plot {
  readonly width: number;
  readonly height: number;
  readonly x: Scale;
  readonly y: Scale;
}

function drawChart({ title, x: xAxis = {}, y: yAxis = {}, series }: Chart, width: number, height: number): string[] {
  const coloured = series.map((each, i) => ({ ...each, color: each.color ?? PALETTE[i % PALETTE.length] }));
  const bars = coloured.filter((each) => each.kind === "bars");
  const along = (axis: 0 | 1): number[] => series.flatMap((each) => each.points.map((point) => point[axis]));
  const barEdges = bars.flatMap((each) => each.points.flatMap(([at]) => [at - 0.5, at + 0.5]));
  const x = fitAxis(xAxis, along(0).concat(barEdges));
  const y = fitAxis(yAxis, along(1).concat(bars.length > 0 ? [0] : []));

  const legend = drawLegend(coloured, width);
  const tickWidth = Math.min(
    width * (y.named ? 0.45 : 1 / 3),
    CHARACTER * Math.max(1, ...y.ticks.map((tick) => tick.text.length)),
  );
  const [left, top] = [tickWidth + (yAxis.label ? 34 : 14), title ? 32 : 14];
  const bottom = height - legend.height - (xAxis.label ? 44 : 28);
  const plot = { x, y, width: width - left - 20, height: bottom - top };
  const [centre, middle] = [left + plot.width / 2, pixels(top + plot.height / 2)];
  const marks = coloured.map((each) => drawSeries(each, plot, bars.indexOf(each), bars.length));
  const turned = { transform: `rotate(-90 14 ${middle})` };
  return [
    title && label(title, y.named ? width / 2 : centre, 16, y.named ? width : plot.width, { "font-weight": 600 }),
    xAxis.label && label(xAxis.label, centre, bottom + 32, plot.width),
    yAxis.label && label(yAxis.label, 14, middle, height, turned),
    element("g", { transform: `translate(${pixels(left)} ${top})` }, drawGrid(plot, tickWidth)),
    // An inner svg clips what lies beyond the axes. Its margin lets a point on an axis show whole.
    element("svg", marginAround(plot, left, top), marks),
    element("g", { transform: `translate(0 ${height - legend.height})` }, legend.parts),
  ].filter((part): part is string => Boolean(part));
}

function marginAround(plot: Plot, left: number, top: number): Attributes {
  const [width, height] = [pixels(plot.width + 6), pixels(plot.height + 6)];
  return { x: left - 3, y: top - 3, width, height, viewBox: `-3 -3 ${width} ${height}` };
}

function drawGrid({ x, y, width, height }: Plot, tickWidth: number): string[] {
  const rule = (d: string, value: number): string => element("path", { d, stroke: value === 0 ? "#bbb" : "#eaeaea" });
  return [
    ...x.ticks.flatMap(({ value, text }) => {
      const at = pixels(x.share(value) * width);
      const room = x.named ? width / x.ticks.length : width;
      return [...(x.named ? [] : [rule(`M${at} 0V${height}`, value)]), label(text, at, height + 13, room)];
    }),
    ...y.ticks.flatMap(({ value, text }) => {
      const at = pixels((1 - y.share(value)) * height);
      return [
        rule(`M0 ${at}H${pixels(width)}`, y.named ? 1 : value),
        label(text, -6, at, tickWidth, { "text-anchor": "end" }),
      ];
    }),
    element("rect", { width, height, fill: "none", stroke: "#999" }),
  ];
}

/** A series of bars takes place `slot` of `slots` at each x. */
function drawSeries(series: Series, plot: Plot, slot: number, slots: number): string {
  const across = (x: number): number => pixels(plot.x.share(x) * plot.width);
  const down = (y: number): number => pixels((1 - plot.y.share(y)) * plot.height);
  const floor = Number.isFinite(down(0)) ? down(0) : plot.height;
  let isJoined = false;
  const steps = series.points.map(([x, y]) => {
    const [wasJoined, at] = [isJoined, `${across(x)} ${down(y)}`];
    isJoined = Number.isFinite(across(x) + down(y));
    if (!isJoined) return "";
    if (series.kind === "points" || series.kind === "marks") return `M${at}h0`;
    if (series.kind !== "bars") return wasJoined ? `L${at}` : `M${at}h0`;
    const edge = (k: number): number => across(x - 0.4 + (0.8 * k) / slots);
    return `M${edge(slot)} ${floor}V${down(y)}H${edge(slot + 1)}V${floor}z`;
  });
  return element("path", { d: steps.join(""), ...styleOf(series) });
}

/** A point is a stroke of no length with round ends. */
function styleOf({ kind = "line", color, dashed }: Series): Attributes {
  if (kind === "bars") return { fill: color };
  if (kind === "area") return { fill: color, "fill-opacity": 0.2 };
  const stroke = { fill: "none", stroke: color, "stroke-linecap": "round", "stroke-linejoin": "round" };
  if (kind === "marks") return { ...stroke, "stroke-width": 8 };
  if (kind === "points") return { ...stroke, "stroke-width": 5, "stroke-opacity": 0.6 };
  return { ...stroke, "stroke-width": 2, "stroke-dasharray": dashed ? "5 5" : undefined };
}

const [DOT, BOX] = ["m9 0h0", "m4 -5h10v10h-10z"];
const SWATCHES = { line: "h18", points: DOT, marks: DOT, bars: BOX, area: BOX };

/** The named series, in as many rows as they need. */
function drawLegend(series: readonly Series[], width: number): { parts: string[]; height: number } {
  const margin = 20;
  let [x, rows] = [Infinity, 0];
  const parts = series.flatMap((each) => {
    if (each.name === undefined) return [];
    const length = 42 + CHARACTER * each.name.length;
    if (x + length > width) [x, rows] = [margin, rows + 1];
    const [start, y] = [pixels(x), (rows - 0.5) * LINE];
    x += length;
    return [
      element("path", { d: `M${start} ${y}${SWATCHES[each.kind ?? "line"]}`, ...styleOf(each) }),
      label(each.name, start + 24, y, width - 2 * margin, { "text-anchor": "start" }),
    ];
  });
  return { parts, height: rows === 0 ? 0 : rows * LINE + 6 };
}
