// Put a slider in place of a still figure. Each of its frames was drawn in sliders.py.
"use strict";

(function () {
  const { element, key, plot } = popmodel;
  // The book's palette, as variables that follow the theme.
  const COLOURS = {
    "#0072b2": "blue", "#d55e00": "vermilion", "#009e73": "green", "#222222": "ink", "#000000": "ink",
  };
  const DASHES = { "--": "6 4", ":": "1 4", "-.": "6 3 1 3" };
  const KEYS = { "--": "dashed", ":": "dotted", "-.": "dashed", None: "ring" };
  const colourOf = ({ colour }) => (COLOURS[colour] ? `var(--pm-${COLOURS[colour]})` : colour);

  function marks(line, arrays) {
    const points = d3.zip(arrays[line.x], arrays[line.y]);
    const stroke = colourOf(line);
    const strokeDasharray = DASHES[line.dashes];
    const dot = line.marker === "x" ? { symbol: "times", stroke, r: 2.5, strokeWidth: 1 } : { fill: stroke, r: 4 };
    return [
      line.dashes !== "None" &&
        Plot.line(points, { stroke, strokeDasharray, strokeWidth: 1.3 * line.width, clip: true }),
      line.marker !== "None" && Plot.dot(points, dot),
    ].filter(Boolean);
  }

  function chart({ x, y, lines }, arrays, width, value) {
    const axis = ({ label, limits, ticks }) =>
      ({ label, domain: limits, labelArrow: "none", ...(ticks ? {} : { ticks: [] }) });
    return plot(`${y.label} against ${x.label}, at ${value}`, {
      width,
      height: 260,
      marginLeft: y.ticks ? 52 : 12,
      marginRight: 14,
      marginTop: 28,
      marginBottom: 38,
      x: { ...axis(x), labelAnchor: "center", tickSpacing: 60, tickSize: 4 },
      y: { ...axis(y), grid: y.ticks, tickSpacing: 45, tickSize: 0 },
      marks: lines.map((line) => marks(line, arrays)),
    });
  }

  function addSlider(figure, { label, start, frames, arrays }) {
    const id = `${figure.id}-slider`;
    const input = element("input", { id, type: "range", min: 0, max: frames.length - 1 });
    input.value = start;
    const value = element("strong");
    const numbers = element("dl", { className: "pm-numbers" });
    numbers.setAttribute("aria-live", "polite");
    const panels = frames[0].panels.map(() => element("div"));
    const still = figure.querySelector("img");
    const charts = element("div", { className: "pm-panels" }, ...panels);
    charts.setAttribute("role", "group");
    charts.setAttribute("aria-label", still.alt);
    const holder = element("div", { className: "pm pm-slider" },
      element("label", { htmlFor: id }, `${label}: `, value),
      input,
      numbers,
      charts);
    (still.closest("a") ?? still).replaceWith(holder);

    function show() {
      const frame = frames[input.value];
      value.textContent = frame.value;
      input.setAttribute("aria-valuetext", frame.value);
      numbers.replaceChildren(...frame.numbers.map(([name, text]) =>
        element("div", {}, element("dt", {}, name), element("dd", {}, text))));
      frame.panels.forEach((panel, number) => {
        const keys = panel.lines.filter((line) => line.label)
          .map((line) => key(KEYS[line.dashes] ?? "line", colourOf(line), line.label));
        panels[number].replaceChildren(
          chart(panel, arrays, panels[number].clientWidth, frame.value),
          element("ul", { className: "pm-legend" }, ...keys));
      });
    }

    input.oninput = show;
    popmodel.onResize(holder, show);
    show();
  }

  const grids = JSON.parse(document.getElementById("grids").textContent);
  for (const [name, grid] of Object.entries(grids)) addSlider(document.getElementById(name), grid);
})();
