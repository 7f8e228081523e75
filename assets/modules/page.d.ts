// What the server sends to the modules of assets/page/.
type Content = any; // drawn by page.draw
type Props = Record<string, any>;
type Action = { do: string; field?: string } & Props;
type Span = [number, number];

interface View extends Props {
  scenario: Props;
  tab: string;
}
interface PageState extends Props {
  view: View;
  shown: View;
  regions: Record<string, { hash: string; content: Content }>;
  faults: Record<string, { message: string; text?: string }>;
  stage: string | null;
}
interface SliderRange {
  low: number;
  high: number;
  log?: boolean;
  zero?: boolean;
  whole?: boolean;
}
interface Mark {
  value: number;
  infection: string;
  symbol: string;
  sentence: string;
  colour: string;
}
// A field of components/regions/rail.py.
interface FieldSpec {
  name: string;
  label: string;
  about: Content;
  base: number | string;
  symbol?: Content;
  unit?: string;
  hint?: string;
  colour?: string;
  range?: SliderRange;
  setting?: boolean;
  redraw?: boolean;
  choices?: { value: string; label: string }[];
  formula?: string | null;
  noise?: string;
  beneath?: FieldSpec[];
}
interface FieldGroup {
  title: string;
  fields: FieldSpec[];
  folded?: boolean;
  intervention?: string;
}
interface Tab {
  name: string;
  title: string;
  shown?: boolean;
  live?: boolean;
  help?: string;
}
interface TabGroup extends Tab {
  panels: Tab[];
}
interface Figure {
  data: Props[];
  layout: Props;
  about?: Content; // in a frame
}
// The ranges of a plot's axes, in logarithms on a log axis.
type Ranges = Record<string, Span>;
// A plot on the page. `graph` is Plotly's element.
interface PlotHandle {
  graph: any;
  figure: Figure;
  zoom: Ranges;
  label: string;
  plays?: "time" | "path";
  paint(): void;
  settle(): void;
}
