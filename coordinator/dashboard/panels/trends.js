// The mesh's residual and traffic over time.

import { byId } from "../dom.js";
import { brief, byteRate, whole } from "../format.js";
import { linearAxis, logAxis } from "./axes.js";
import { createChart } from "./chart.js";

export function createTrends() {
  let tolerance = 1;
  const plotResidual = createChart(byId("residual-chart"), {
    axis: (values) => logAxis(values, tolerance / 100),
    series: [{ label: "", format: (value) => brief(value, 2) }],
  });
  const plotTraffic = createChart(byId("traffic-chart"), {
    axis: (values) => linearAxis([0, 10, ...values], byteRate),
    series: [{ label: "", format: byteRate }, { label: "updates/s", format: whole, isTextOnly: true }],
  });

  /** @param {import("../api.js").MeshPoint[]} points @param {import("../mesh.js").Mesh} mesh */
  return (points, { now, settings }) => {
    tolerance = settings.tolerance;
    plotResidual(points.map((point) => ({ at: point.at_seconds, values: [point.residual] })), now);
    const traffic = points.map((point) =>
      ({ at: point.at_seconds, values: [point.bytes_per_second, point.updates_per_second] }));
    plotTraffic(traffic, now);
  };
}
