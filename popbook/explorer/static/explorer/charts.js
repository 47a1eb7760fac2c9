// What the explorer and the sliders share. Text always enters the page as text, never as HTML.
"use strict";

window.popmodel = {
  /** A new element, with properties and children. */
  element(tag, properties = {}, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  },

  /** A chart, which a screen reader takes as one image with a description. */
  plot(description, options) {
    const svg = Plot.plot({ className: "pm-plot", ...options });
    for (const part of svg.querySelectorAll("[aria-label]")) part.removeAttribute("aria-label");
    svg.setAttribute("role", "img");
    svg.setAttribute("aria-label", description);
    return svg;
  },

  /** An entry in a legend. The kind is a class in charts.css. */
  key(kind, colour, words) {
    const swatch = popmodel.element("span", { className: `pm-swatch pm-${kind}` });
    swatch.style.color = colour;
    return popmodel.element("li", {}, swatch, words);
  },

  /** Call `draw` whenever the element's width changes. */
  onResize(element, draw) {
    let width = element.clientWidth;
    new ResizeObserver(() => {
      if (element.clientWidth === width) return;
      width = element.clientWidth;
      requestAnimationFrame(draw);
    }).observe(element);
  },
};
