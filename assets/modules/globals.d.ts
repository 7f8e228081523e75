// What the page finds on `window`: Dash's public interface, and the libraries that Dash loads.
interface Window {
  dash_clientside: any;
  epinoise: any;
  epinoise_widgets: any;
  MantineCore: any;
  Plotly: any;
  React: any;
}
